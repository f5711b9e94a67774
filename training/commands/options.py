"""The flags and the input handling that `train`, `evaluate` and `compare` share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from preictal.commands.flags import flag_group
from preictal.errors import InputError
from preictal.terminal import note, warn
from training.settings import DEFAULTS, HOUR_S, Settings

if TYPE_CHECKING:
    from preictal.recordings import ReadOptions
    from training.data.history import TrainingData
    from training.fit.methods import Method

PathArgument = Annotated[
    Path, typer.Argument(metavar="PATH", help="A recording, a patient's folder or a feature table.")
]

_WEEK_H = 168


def _method(
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="baseline, auto, correlation-cnn, lightweight, staged-mlp, temporal-svm, spectral-cnn "
            "or spectral-lstm.",
        ),
    ] = "baseline",
    features: Annotated[
        str | None, typer.Option(metavar="SET", help="Another feature set, such as temporal+bandpower.")
    ] = None,
    classifier: Annotated[
        str | None, typer.Option(metavar="NAME", help="Another classifier, such as lda or rbf-svm.")
    ] = None,
    rule: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Another alarm rule: smoothed, vote, share, six-levels."),
    ] = None,
) -> "Method":
    from training.classifiers import classifier as load
    from training.fit.methods import method_named

    chosen = method_named(method, features, classifier, rule)
    if not chosen.installed:
        # This raises the error that names the missing extra, before any file is read.
        load(chosen.classifier)
    return chosen


def _settings(
    lead_minutes: Annotated[
        float, typer.Option(min=0, max=60 * _WEEK_H, help="How early a warning must start to count.")
    ] = DEFAULTS.lead_s / 60,
    occurrence_minutes: Annotated[
        float | None,
        typer.Option(min=0.1, max=60 * _WEEK_H, help="The preictal period's length. Default: the method's."),
    ] = None,
    interictal_hours: Annotated[
        float, typer.Option(min=0, max=_WEEK_H, help="How far interictal windows lie from any seizure.")
    ] = DEFAULTS.interictal_margin_s / HOUR_S,
    cluster_hours: Annotated[
        float, typer.Option(min=0, max=_WEEK_H, help="A seizure this soon after another is not scored.")
    ] = DEFAULTS.cluster_s / HOUR_S,
    postictal_minutes: Annotated[
        float,
        typer.Option(min=0, max=60 * _WEEK_H, help="No false alarm is counted this long after a seizure."),
    ] = DEFAULTS.postictal_s / 60,
    first_seizures: Annotated[
        int, typer.Option(min=1, help="Lead seizures to train on before the first test.")
    ] = DEFAULTS.first_seizures,
    max_false_alarms: Annotated[
        float, typer.Option(min=0, help="The maximum false alarms an hour, for threshold and gate.")
    ] = DEFAULTS.most_false_alarms_per_hour,
    keep_channels: Annotated[
        int, typer.Option(min=1, help="Channels that the lightweight cascade keeps.")
    ] = DEFAULTS.keep_channels,
    epochs: Annotated[int | None, typer.Option(min=1, help="Lower a network's limit on epochs.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same model.")] = DEFAULTS.seed,
) -> Settings:
    return Settings(
        lead_s=60 * lead_minutes,
        occurrence_s=occurrence_minutes and 60 * occurrence_minutes,
        interictal_margin_s=HOUR_S * interictal_hours,
        cluster_s=HOUR_S * cluster_hours,
        postictal_s=60 * postictal_minutes,
        first_seizures=first_seizures,
        most_false_alarms_per_hour=max_false_alarms,
        keep_channels=keep_channels,
        epochs=epochs,
        seed=seed,
    )


with_method = flag_group("chosen", _method)
with_settings = flag_group("settings", _settings)


def read_patient(path: Path, options: "ReadOptions", method: "Method") -> "TrainingData":
    """Open a patient's files, compute the method's features, and print any warnings."""
    from preictal.recordings import open_source
    from training.data.reading import read
    from training.fit.methods import METHODS

    reading = read(open_source(path, options), [method.feature_set], options.zone, note)
    warn_all(reading.warnings)
    if reading.data.montage is None and method.feature_set != METHODS[method.name].feature_set:
        warn(f"{path.name} brings its own features, so --features has no effect.")
    return reading.data


def warn_all(warnings: Iterable[str | None]) -> None:
    """Print each warning that is not None or empty."""
    for warning in filter(None, warnings):
        warn(warning)


def check_output(path: Path, source: Path) -> None:
    """Refuse an output path that is a folder or the input itself. Call this before any long work."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the file to write.")
    if path.exists() and source.exists() and path.samefile(source):
        raise InputError(f"{path} is the input, and would be overwritten. Name another file.")
