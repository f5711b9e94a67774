"""`preictal compare`: evaluate several methods on one patient or a whole data set, in one table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from preictal.commands.options import with_read_options
from preictal.errors import InputError
from preictal.terminal import JsonFlag, note, print_json, print_table, say, warn
from training.commands.options import warn_all, with_settings
from training.settings import Settings

if TYPE_CHECKING:
    from preictal.recordings import ReadOptions
    from training.evaluation.compare import MethodResult
    from training.fit.methods import Method

ComparisonRows = Sequence[tuple[str, "MethodResult"]]


@with_read_options
@with_settings
def compare(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="One patient, or a folder of patients.")],
    settings: Settings,
    options: "ReadOptions",
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", "--methods", metavar="A,B", help="Only these methods. Default: all."),
    ] = None,
    features: Annotated[
        str | None, typer.Option(metavar="SET", help="Give them all this feature set.")
    ] = None,
    seven: Annotated[
        bool, typer.Option("--seven", help="Compare the seven classifiers of temporal-svm's paper instead.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Evaluate methods side by side. Each gets its usual AUC and the optimistic one from shuffled rows."""
    from preictal.recordings import patient_paths
    from training.evaluation.compare import mean_auc

    chosen, patients = _select_methods(methods, features, seven), patient_paths(path, options)
    rows, unread = [], {}
    for patient in patients:
        name = path.resolve().name if patient == path else str(patient.relative_to(path))
        try:
            rows += [(name, result) for result in _compare_patient(name, patient, chosen, settings, options)]
        except InputError as error:
            if len(patients) == 1:
                raise
            unread[name] = str(error)
            warn(f"{name} is left out. {error}")
    if not rows:
        raise InputError(f"None of the patients in {path} could be read. Fix the problems listed above.")
    means = mean_auc([result for _, result in rows])
    if as_json:
        json_rows = [{"patient": name, **result.model_dump(mode="json")} for name, result in rows]
        print_json({"format": 1, "results": json_rows, "mean_auc": means, "unread": unread})
        return
    _print_rows(rows, several=len(patients) > 1)
    if len(patients) > 1 and means:
        say("Mean AUC: " + ", ".join(f"{method} {auc:.3f}" for method, auc in means.items()))


def _select_methods(methods: list[str] | None, features: str | None, seven: bool) -> list["Method"]:
    from training.classifiers.registry import SEVEN_CLASSIFIERS
    from training.fit.methods import METHODS, method_named

    names = list(dict.fromkeys(name.strip() for listed in methods or () for name in listed.split(",")))
    if not seven:
        return [method_named(name, features) for name in names or METHODS]
    if len(names) > 1:
        raise InputError("--seven varies the classifier of one method. Give at most one --method.")
    base = names[0] if names else "temporal-svm"
    return [replace(method_named(base, features, each), name=each) for each in SEVEN_CLASSIFIERS]


def _compare_patient(
    name: str, path: Path, methods: Sequence["Method"], settings: Settings, options: "ReadOptions"
) -> list["MethodResult"]:
    from preictal.recordings import open_source
    from training.data.reading import read
    from training.evaluation.compare import MethodResult, skip_reason
    from training.evaluation.compare import compare as compare_methods

    source = open_source(path, options)
    skip_reasons = {method.name: skip_reason(method, source) for method in methods}
    reading = read(
        source, [each.feature_set for each in methods if not skip_reasons[each.name]], options.zone, note
    )
    warn_all(reading.warnings)
    results = []
    for method in methods:
        if reason := skip_reasons[method.name]:
            results.append(MethodResult(method=method.name, skipped=reason))
        else:
            note(f"{name}: {method.name}")
            results += compare_methods(reading.data, [method], settings, lambda message: note(f"  {message}"))
    warn_all(dict.fromkeys(f"{name}: {result.advice}" for result in results if result.advice))
    return results


def _print_rows(rows: ComparisonRows, several: bool) -> None:
    table = [{"Patient": name if several else None, **_cells(result)} for name, result in rows]
    headings = [heading for heading in table[0] if any(row[heading] is not None for row in table)]
    print_table(headings, ([row[heading] for heading in headings] for row in table))
    say("\nShuffled AUC is optimistic: there the model has seen the neighbours of what it is tested on.")
    for line in dict.fromkeys(
        f"Skipped {result.method}. {result.skipped}" for _, result in rows if result.skipped
    ):
        say(line)


def _cells(result: "MethodResult") -> dict[str, str | None]:
    from training.evaluation.figure_rows import format_figure

    only_time_of_day = result.verdict == "beats-chance" and not result.better_than_time_of_day
    return {
        "Method": result.method,
        "Predicted": f"{result.predicted} of {result.seizures}" if result.seizures else None,
        "False/h": format_figure(result.false_alarms_per_hour, ".3f"),
        "In warning": format_figure(result.time_in_warning, ".1%"),
        "p": format_figure(result.p_value, ".2g"),
        "Verdict": "beats-chance, but not time of day" if only_time_of_day else result.verdict,
        "AUC": format_figure(result.auc, ".3f"),
        "Shuffled AUC": format_figure(result.shuffled_auc, ".3f"),
        "Size (kB)": format_figure(result.model_bytes and result.model_bytes / 1000, ".1f"),
        "ms/window": format_figure(result.ms_per_window, ".3f"),
    }
