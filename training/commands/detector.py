"""`preictal detector`: train and score seizure detectors on many patients."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from preictal.commands.options import with_read_options
from preictal.errors import InputError
from preictal.files import write_atomically
from preictal.terminal import JsonFlag, note, print_json, print_table, say
from training.commands.options import check_output, warn_all

if TYPE_CHECKING:
    from preictal.recordings import ReadOptions
    from training.detection.corpus import Corpus
    from training.detection.results import StudyResult
    from training.detection.study import Study

app = typer.Typer(help="Train and score seizure detectors on many patients.")

PathsArgument = Annotated[
    list[Path],
    typer.Argument(metavar="PATH...", help="Data sets, patients' folders or recordings, with annotations."),
]
SamePersonFlag = Annotated[
    list[str] | None,
    typer.Option("--same-person", metavar="A,B", help="Patients who are one person. May be repeated."),
]
SeedFlag = Annotated[int, typer.Option(min=0, max=2**31, help="The same seed gives the same result.")]


@app.command()
@with_read_options
def train(
    paths: PathsArgument,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The bundle file to write.")],
    options: "ReadOptions",
    same_person: SamePersonFlag = None,
    credit: Annotated[str, typer.Option(metavar="TEXT", help="The data's credit, kept in the bundle.")] = "",
    seed: SeedFlag = 0,
    as_json: JsonFlag = False,
) -> None:
    """Fit one detector on all the patients."""
    from training.detection.study import Study

    corpus = _open_corpus(paths, options, same_person, out)
    study = Study(corpus, seed, note)
    study.train(credit).save(out)
    _warn_after_reading(study, corpus)
    seizures = sum(patient.seizures for patient in corpus.patients)
    if as_json:
        print_json(
            {
                "model": str(out),
                "bytes": out.stat().st_size,
                "patients": [patient.name for patient in corpus.patients],
                "seizures": seizures,
                "usable_s": round(study.usable_s, 3),
                "skipped": [{"file": str(path), "reason": why} for path, why in study.skipped.items()],
                "warnings": list(study.warnings),
            }
        )
        return
    say(
        f"Wrote {out}, from {seizures} seizure(s) in {study.usable_s / 3600:.1f} h of "
        f"{len(corpus.patients)} patient(s). `preictal detector evaluate` measures such a detector."
    )


@app.command()
@with_read_options
def evaluate(
    paths: PathsArgument,
    options: "ReadOptions",
    model_path: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="Score this bundle, or `generic`, and fit nothing."),
    ] = None,
    folds: Annotated[
        int | None, typer.Option(min=2, metavar="N", help="Groups of patients to leave out. Default: 5.")
    ] = None,
    same_person: SamePersonFlag = None,
    seed: SeedFlag = 0,
    scratch: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to cache features. Default: the temporary folder."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="F.html", help="Also write a report page.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Cross-validate detectors with whole patients left out, or score a given detector."""
    from preictal.detection.scan import load_detector
    from training.detection.study import DEFAULT_FOLDS, Study

    if model_path and folds:
        raise InputError("--folds fits new detectors, and --model scores a given one. Use one of them.")
    if scratch and not scratch.is_dir():
        raise InputError(f"{scratch} is not a folder. Give --scratch one that exists.")
    model = load_detector(model_path) if model_path else None
    if report and model_path:
        check_output(report, model_path)
    corpus = _open_corpus(paths, options, same_person, report)
    study = Study(corpus, seed, note)
    if model:
        result = study.score(model)
    else:
        with TemporaryDirectory(prefix="preictal-features-", dir=scratch) as folder:
            result = study.cross_validate(Path(folder), folds or DEFAULT_FOLDS)
    _warn_after_reading(study, corpus)
    # Print the figures first, so that a failure to write the report does not lose hours of work.
    if as_json:
        print_json(result.summary())
    else:
        _print_result(result)
    if report:
        from training.detection.report import render_study

        subject = ", ".join(path.resolve().name for path in paths[:4]) + (" and more" if paths[4:] else "")
        write_atomically(report, render_study(result, subject).encode(errors="replace"))
        note(f"Wrote {report}")


@app.command()
def fit_generic(
    folder: Annotated[
        Path, typer.Argument(help="Holds the public data sets named in docs/researcher/detection.md.")
    ],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The bundle file to write.")],
) -> None:
    """Fit the generic detector that ships in the package. It takes a few minutes."""
    from training.detection import generic

    check_output(out, folder)
    people = generic.collect(folder, note)
    note("Fitting")
    generic.fit_generic(people).save(out)
    say(f"Wrote {out}, from {sum(each.seizures for each in people)} seizures.")


def _open_corpus(
    paths: Sequence[Path], options: "ReadOptions", same_person: Sequence[str] | None, out: Path | None
) -> "Corpus":
    from preictal.recordings.warning_text import condense_warnings
    from training.detection.corpus import read_corpus

    groups = [[name.strip() for name in group.split(",") if name.strip()] for group in same_person or ()]
    if any(len(group) < 2 for group in groups):
        raise InputError("--same-person needs two or more names with commas between, such as p1,p7.")
    corpus = read_corpus(paths, options, groups)
    recordings = [recording for patient in corpus.patients for recording in patient.recordings]
    if out:
        for source in (*paths, *corpus.skipped, *(recording.path for recording in recordings)):
            check_output(out, source)
    warn_all(
        [*corpus.warnings, *(f"Skipped: {why}" for why in condense_warnings([*corpus.skipped.values()]))]
    )
    return corpus


def _warn_after_reading(study: "Study", corpus: "Corpus") -> None:
    """Print the warnings that arose while the signal was read, after the corpus was opened."""
    warn_all(warning for warning in study.warnings if warning not in corpus.warnings)
    warn_all(f"Read only in part: {why}" for path, why in study.skipped.items() if path not in corpus.skipped)


def _print_result(result: "StudyResult") -> None:
    from training.detection.results import HEADINGS, TITLES

    say(f"{result.headline()}.\n{result.method_text()}")
    if result.skipped:
        say(f"{len(result.skipped)} file(s) were left out, wholly or in part.")
    for level, title in TITLES.items():
        say(f"\n{title}")
        print_table(HEADINGS, result.rows(level))
        if bootstrap := result.bootstrap_text(level):
            say(bootstrap)
