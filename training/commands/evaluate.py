"""`preictal evaluate`: test a method on data that it was not trained on."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from preictal.commands.options import with_read_options
from preictal.files import write_atomically
from preictal.terminal import JsonFlag, note, print_json, print_table, say
from training.commands.options import (
    PathArgument,
    check_output,
    read_patient,
    warn_all,
    with_method,
    with_settings,
)
from training.settings import Settings

if TYPE_CHECKING:
    from preictal.recordings import ReadOptions
    from training.fit.methods import Method


@with_read_options
@with_settings
@with_method
def evaluate(
    path: PathArgument,
    chosen: "Method",
    settings: Settings,
    options: "ReadOptions",
    split: Annotated[
        Literal["honest", "shuffled"],
        typer.Option(help="honest is in time order, or by groups of clips. shuffled is optimistic."),
    ] = "honest",
    report: Annotated[Path | None, typer.Option(metavar="F.html", help="Also write a report page.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Test a method on a patient's data, and give the verdict."""
    from training.evaluation.evaluate import evaluate as evaluate_method
    from training.evaluation.figure_rows import conclusion, warning_rows, window_rows

    if report:
        check_output(report, path)
    data = read_patient(path, options, chosen)
    result = evaluate_method(data, chosen, settings, note, shuffled=split == "shuffled")
    warn_all([result.advice])
    if report:
        from training.report import render_report

        write_atomically(report, render_report(result, path.resolve().name).encode(errors="replace"))
        note(f"Wrote {report}")
    if as_json:
        print_json(result.summary())
        return
    say(conclusion(result))
    if result.folds:
        say("")
        rows = [*warning_rows(result), *window_rows(result)]
        print_table(("Figure", "Value"), [(row.name, row.value) for row in rows])
