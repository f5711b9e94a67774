"""`preictal demo`: check the options, and start the demo."""

import os
from pathlib import Path
from typing import Annotated

import typer

from preictal.commands.options import ChannelsFlag, RateFlag, UnitsFlag
from preictal.errors import InputError
from preictal.terminal import note


def demo(
    check: Annotated[
        bool,
        typer.Option("--check", help="Exit at the end, with code 1 if an alert is missing, late or false."),
    ] = False,
    seed: Annotated[
        int, typer.Option(min=0, metavar="N", help="The random seed of the simulated patients.")
    ] = 0,
    recording: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Play your own EEG, in place of a simulation."),
    ] = None,
    channels: ChannelsFlag = None,
    rate: RateFlag = None,
    units: UnitsFlag = None,
) -> None:
    """Run the whole system on this machine, from a patient's EEG to a caregiver's alert."""
    if os.name != "posix":
        raise InputError("The demo needs Linux or macOS. On Windows, run it under WSL.")
    if recording is None and (channels, rate, units) != (None, None, None):
        raise InputError("--channels, --rate and --units describe a recording. Add --recording FILE.")
    if recording and seed:
        raise InputError("--seed chooses a simulated patient, and --recording replaces them. Give only one.")
    about = "Your recording stays on this machine" if recording else "The patients in this demo are simulated"
    note(f"preictal is research software, not a medical device. {about}.\n")
    from edge_agent.config import ReplayConfig
    from infra.demo.run import run

    fields = {"path": recording, "channels": channels, "rate_hz": rate, "units": units}
    source = ReplayConfig.model_validate(fields, context=Path.cwd()) if recording else None
    raise typer.Exit(run(seed, check=check, source=source))
