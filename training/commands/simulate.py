"""`preictal simulate`: write a simulated patient as EDF+ files."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from preictal.errors import InputError
from preictal.terminal import JsonFlag, note, print_json, say


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same patient.")] = 0,
    no_preictal: Annotated[
        bool, typer.Option("--no-preictal", help="Nothing changes before seizures.")
    ] = False,
    change: Annotated[
        Literal["spectral", "connectivity", "waveform"], typer.Option(help="What changes before a seizure.")
    ] = "spectral",
    preictal_minutes: Annotated[
        float, typer.Option(min=1, max=240, help="About how long before a seizure it changes.")
    ] = 35,
    channels: Annotated[int, typer.Option(min=1, max=256, help="How many channels.")] = 4,
    rate: Annotated[int, typer.Option(min=100, max=5000, metavar="HZ", help="Sampling rate.")] = 128,
    seizures: Annotated[int, typer.Option(min=0, max=1000, help="How many, about 11 hours apart.")] = 8,
    night_only: Annotated[bool, typer.Option("--night-only", help="One seizure a night, in sleep.")] = False,
    mains: Annotated[Literal["50", "60"], typer.Option(help="Frequency of the hum in Hz.")] = "50",
    start: Annotated[datetime, typer.Option(help="When recording starts, in UTC.")] = datetime(
        2025, 1, 6, 9, tzinfo=UTC
    ),
    as_json: JsonFlag = False,
) -> None:
    """Write a simulated patient as EDF+ files with seizure annotations."""
    from training import simulator

    patient = simulator.Patient(
        seed=seed,
        channels=channels,
        rate_hz=rate,
        seizures=seizures,
        start=start.replace(tzinfo=UTC),
        change="none" if no_preictal else change,
        preictal_s=60 * preictal_minutes,
        night_only=night_only,
        mains_hz=50 if mains == "50" else 60,
    )
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not an empty folder. Each patient needs their own, so name a new one.")
    timeline = simulator.simulate(patient)
    seconds = sum(placed.recording.duration_s for placed in timeline.recordings)
    note(f"Writing {seconds / 3600:.0f} h of EEG, about {2 * channels * rate * seconds / 1e6:.0f} MB")
    files = [path.name for path in simulator.write_edf(timeline.recordings, folder)]
    if as_json:
        print_json({"files": files, "hours": seconds / 3600, "seizures": seizures})
    else:
        say(f"Wrote a simulated patient to {folder}. Files: {len(files)}. Seizures: {seizures}.")
