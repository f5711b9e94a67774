"""The demo from start to end. However it ends, its processes are stopped and its files are removed."""

import os
import signal
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import NoReturn

from edge_agent.config import ReplayConfig
from functions.alerts.local_time import LocalTimeFormatter
from infra.demo.detection import run_recorded_detection, run_simulated_detection
from infra.demo.environment import PARAMETERS, DemoEnvironment
from infra.demo.fleet import DemoFleet, build_fleet, single_patient_fleet
from infra.demo.prediction import run_prediction
from infra.demo.progress import DemoProgress
from infra.demo.recording import read_recording
from infra.demo.summary import console_text, detection_text, nothing_detected_text, prediction_text
from infra.local.stack import LocalStack
from preictal.terminal import note, say

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_DETECTION_SEED_OFFSET = 4


class _SignalInterrupt(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.number = number


def run(seed: int, *, check: bool, source: ReplayConfig | None = None) -> int:
    """Run the demo, and return its exit code. Stopping it once the console is open counts as success."""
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
            demo = _start_environment(exits, progress)
            if recording:
                detection_run = run_recorded_detection(demo, recording, progress)
            else:
                detection_run = run_simulated_detection(demo, seed + _DETECTION_SEED_OFFSET, progress)
            say(detection_text(detection_run, LocalTimeFormatter(demo.zone, time.time())))
            if prediction_run := None if recording else run_prediction(demo, seed, progress):
                say(prediction_text(prediction_run, LocalTimeFormatter(demo.zone, time.time())))
            if check:
                passed = prediction_run is None or prediction_run.outcome.timing == "timely"
                say(f"The check {'passed' if passed else 'failed'}, after {progress.elapsed}.")
                return 0 if passed else 1
            fleet = (
                build_fleet(demo, prediction_run.device, detection_run.device, seed, progress)
                if prediction_run
                else single_patient_fleet(demo, detection_run.device)
            )
            serving = True
            say(console_text(fleet, demo.cloud.settings.public_url, simulated=prediction_run is not None))
            _serve(demo, fleet)
        except _SignalInterrupt as interrupt:
            note(f'\nStopping at "{progress.unfinished.title}".' if progress.unfinished else "\nStopping.")
            return 0 if serving else 128 + interrupt.number
        except Exception as error:  # noqa: BLE001 (whatever it is, the reader needs the step and the cause)
            note(f"Error: {progress.failure(error)}")
            return 1
        finally:
            _ignore_signals()


def _start_environment(exits: ExitStack, progress: DemoProgress) -> DemoEnvironment:
    with progress.step("Deploying template.yaml to a local AWS emulator") as step:
        folder = Path(exits.enter_context(tempfile.TemporaryDirectory(prefix="preictal-demo-")))
        # Child processes inherit these, so that their scratch files and caches go with the folder.
        os.environ.update(TMPDIR=str(folder), MPLCONFIGDIR=str(folder / "matplotlib"))
        stack = exits.enter_context(LocalStack(folder / "stack", PARAMETERS))
        demo = DemoEnvironment(stack)
        step.detail = f"{len(stack.functions)} functions, at {stack.emulator.address.endpoint_url}."
    return demo


def _serve(demo: DemoEnvironment, fleet: DemoFleet) -> NoReturn:
    while True:
        demo.check()
        for device in fleet.devices:
            device.check()
        time.sleep(1)


def _interrupt(number: int, _: object) -> None:
    _ignore_signals()
    raise _SignalInterrupt(number)


def _ignore_signals() -> None:
    """Ignore further signals, so that a second Ctrl-C cannot interrupt the clean-up."""
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_IGN)
