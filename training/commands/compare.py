"""`preictal compare`: every method on one patient or a whole data set, in one table."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from preictal.commands.options import with_read_options
from preictal.errors import InputError
from preictal.terminal import JsonFlag, note, print_json, print_table, say, warn
from training.commands.options import warn_of, with_settings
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
    """Evaluate methods side by side, with the honest AUC beside the shuffled one."""
    from preictal.recordings import patient_paths
    from training.evaluation.compare import mean_auc

    chosen, patients = _chosen(methods, features, seven), patient_paths(path, options)
    rows, unread = [], {}
    for patient in patients:
        name = path.resolve().name if patient == path else str(patient.relative_to(path))
        try:
            rows += [(name, entry) for entry in _entries(name, patient, chosen, settings, options)]
        except InputError as error:
            if len(patients) == 1:
                raise
            unread[name] = str(error)
            warn(f"{name} is left out. {error}")
    if not rows:
        raise InputError(f"None of the patients in {path} could be read. Mend the faults above.")
    means = mean_auc([entry for _, entry in rows])
    if as_json:
        results = [{"patient": name, **entry.model_dump(mode="json")} for name, entry in rows]
        print_json({"format": 1, "results": results, "mean_auc": means, "unread": unread})
        return
    _print(rows, several=len(patients) > 1)
    if len(patients) > 1 and means:
        say("Mean AUC: " + ", ".join(f"{method} {auc:.3f}" for method, auc in means.items()))


def _chosen(methods: list[str] | None, features: str | None, seven: bool) -> list["Method"]:
    from training.classifiers.registry import THE_SEVEN
    from training.fit.methods import METHODS, method_named

    names = list(dict.fromkeys(name.strip() for listed in methods or () for name in listed.split(",")))
    if not seven:
        return [method_named(name, features) for name in names or METHODS]
    if len(names) > 1:
        raise InputError("--seven varies the classifier of one method. Give at most one --method.")
    base = names[0] if names else "temporal-svm"
    return [replace(method_named(base, features, each), name=each) for each in THE_SEVEN]


def _entries(
    name: str, path: Path, methods: Sequence["Method"], settings: Settings, options: "ReadOptions"
) -> list["MethodResult"]:
    from preictal.recordings import open_source
    from training.data.reading import read
    from training.evaluation.compare import MethodResult, entry_for, obstacle

    source = open_source(path, options)
    obstacles = {method.name: obstacle(method, source) for method in methods}
    reading = read(
        source, [each.feature_set for each in methods if not obstacles[each.name]], options.zone, note
    )
    warn_of(reading.warnings)
    entries = []
    for method in methods:
        if reason := obstacles[method.name]:
            entries.append(MethodResult(method=method.name, skipped=reason))
        else:
            note(f"{name}: {method.name}")
            entries.append(entry_for(reading.data, method, settings, lambda message: note(f"  {message}")))
    warn_of(dict.fromkeys(f"{name}: {entry.advice}" for entry in entries if entry.advice))
    return entries


def _print(rows: ComparisonRows, several: bool) -> None:
    table = [{"Patient": name if several else None, **_cells(entry)} for name, entry in rows]
    headings = [heading for heading in table[0] if any(row[heading] is not None for row in table)]
    print_table(headings, ([row[heading] for heading in headings] for row in table))
    say("\nShuffled AUC is optimistic: there the model has seen the neighbours of what it is tested on.")
    for line in dict.fromkeys(
        f"Skipped {entry.method}. {entry.skipped}" for _, entry in rows if entry.skipped
    ):
        say(line)


def _cells(entry: "MethodResult") -> dict[str, str | None]:
    from training.evaluation.listing import shown

    by_the_clock = entry.verdict == "beats-chance" and not entry.better_than_time_of_day
    return {
        "Method": entry.method,
        "Predicted": f"{entry.predicted} of {entry.seizures}" if entry.seizures else None,
        "False/h": shown(entry.false_alarms_per_hour, ".3f"),
        "In warning": shown(entry.time_in_warning, ".1%"),
        "p": shown(entry.p_value, ".2g"),
        "Verdict": "beats-chance, but not time of day" if by_the_clock else entry.verdict,
        "AUC": shown(entry.auc, ".3f"),
        "Shuffled AUC": shown(entry.shuffled_auc, ".3f"),
        "Size (kB)": shown(entry.model_bytes and entry.model_bytes / 1000, ".1f"),
        "ms/window": shown(entry.ms_per_window, ".3f"),
    }
