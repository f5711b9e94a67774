"""The demo from start to end. However it ends, its processes and its files go with it."""

import os
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn

from edge_agent.config import ReplayConfig
from functions.alerts.local_time import LocalTimeFormatter
from infra.demo.enrolment import PARAMETERS, Clinic
from infra.demo.first_night import play_recording, play_simulated
from infra.demo.fleet import Fleet, alone, gather
from infra.demo.progress import DemoProgress
from infra.demo.recording import read_recording
from infra.demo.story import play
from infra.demo.summary import console_text, first_night_text, nothing_detected_text, story_text
from infra.local.stack import LocalStack
from preictal.terminal import note, say

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_NEWCOMER_SEED = 4


class _Signalled(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


def run(seed: int, *, check: bool, source: ReplayConfig | None = None) -> int:
    """Gives the exit code. Stopping the demo is no failure once the console is open."""
    progress, serving, recording = DemoProgress(), False, None
    if source:
        with progress.step(f"Reading {source.path.name}"):
            recording = read_recording(source)
        if recording.alarm is None:
            say(nothing_detected_text(recording))
            if check:
                say(f"The check failed, after {progress.elapsed}: no message reached a caregiver.")
            return int(check)
    for number in _SIGNALS:
        signal.signal(number, _interrupt)
    with ExitStack() as exits:
        try:
            clinic = _open_clinic(exits, progress)
            if recording:
                night = play_recording(clinic, recording, progress)
            else:
                night = play_simulated(clinic, seed + _NEWCOMER_SEED, progress)
            say(first_night_text(night, LocalTimeFormatter(clinic.zone, time.time())))
            if story := None if recording else play(clinic, seed, progress):
                say(story_text(story, LocalTimeFormatter(clinic.zone, time.time())))
            if check:
                passed = story is None or story.verdict.outcome == "timely"
                say(f"The check {'passed' if passed else 'failed'}, after {progress.elapsed}.")
                return 0 if passed else 1
            fleet = (
                gather(clinic, story.bedside, night.bedside, seed, progress)
                if story
                else alone(clinic, night.bedside)
            )
            serving = True
            say(console_text(fleet, clinic.cloud.settings.public_url, simulated=story is not None))
            _serve(clinic, fleet)
        except _Signalled as signalled:
            note(f'\nStopping at "{progress.unfinished.title}".' if progress.unfinished else "\nStopping.")
            return 0 if serving else 128 + signalled.number
        except Exception as error:  # noqa: BLE001 (whatever it is, the reader needs the step and the cause)
            note(f"Error: {progress.failure(error)}")
            return 1
        finally:
            _ignore_signals()


def _open_clinic(exits: ExitStack, progress: DemoProgress) -> Clinic:
    with progress.step("Deploying template.yaml to a local AWS emulator") as step:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory(prefix="preictal-demo-")))
        # Child processes inherit these, so that their scratch files and caches go with the folder.
        os.environ.update(TMPDIR=str(folder), MPLCONFIGDIR=str(folder / "matplotlib"))
        stack = exits.enter_context(LocalStack(folder / "stack", PARAMETERS))
        clinic = Clinic(stack)
        step.detail = f"{len(stack.functions)} functions, at {stack.emulator.address.endpoint_url}."
    return clinic


def _serve(clinic: Clinic, fleet: Fleet) -> NoReturn:
    while True:
        clinic.check()
        for bedside in fleet.bedsides:
            bedside.check()
        time.sleep(1)


def _interrupt(number: int, _: object) -> None:
    _ignore_signals()
    raise _Signalled(number)


def _ignore_signals() -> None:
    """A second Ctrl-C must not cut the clearing up short."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
