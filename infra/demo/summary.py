"""The text that the demo prints: the notifications, the model's figures, and how to open the console."""

import math
import textwrap

from functions.alerts.local_time import LocalTimeFormatter
from functions.operations.timeline import PatientState
from infra.demo.detection import DetectionRun
from infra.demo.fleet import DemoFleet
from infra.demo.prediction import PREDICTION_PATIENT, PredictionRun
from infra.demo.recording import DemoRecording
from infra.local.inbox import ReceivedNotification
from preictal.model.gate import Figures

_STATES = {
    "seizure": "possible seizure",
    "warning": "seizure warning",
    "low": "low risk",
    "not-predicting": "not yet predicting",
}
_WIDTH = 96


def detection_text(run: DetectionRun, formatter: LocalTimeFormatter) -> str:
    """Describe a detected seizure: the caregiver's page, the timing and the diary entry."""
    entry = run.entry
    if run.onset_s is None:
        timing = f"The EEG shows it from {_offset(entry.onset_s - run.device.first_s)} into the recording."
    else:
        timing = (
            f"The simulated seizure began at {formatter.at(run.onset_s)}, and the detector dated it "
            f"to within {max(1, math.ceil(abs(entry.onset_s - run.onset_s)))} s."
        )
    state = "confirmed" if entry.confirmed else "unconfirmed until a clinician reviews it"
    text = f"{timing} It is in {run.profile.name}'s diary, {state}. Detection needs no model and no past."
    return "\n" + "\n\n".join([*_message(run.page, run.profile.caregiver, formatter), _wrapped(text)]) + "\n"


def nothing_detected_text(recording: DemoRecording) -> str:
    brief = f"{recording.brief_events} brief event{'' if recording.brief_events == 1 else 's'}"
    return _wrapped(
        f"No seizure was detected in {recording.name}, so no caregiver would have been paged. It lasts "
        f"{_offset(recording.read_s)}, of which {recording.usable_s / recording.read_s:.0%} was usable, "
        f"and {brief} would be listed for review. The detector misses some seizures, so this does not show "
        "that there was none."
    )


def prediction_text(run: PredictionRun, formatter: LocalTimeFormatter) -> str:
    """Describe a predicted seizure: the caregiver's page, the timing and the model's figures."""
    parts = [
        *_message(run.page, PREDICTION_PATIENT.caregiver, formatter),
        _wrapped(_timing(run, formatter)),
        _wrapped(_figures(run.model.figures)),
        _wrapped(f"The alert is {run.outcome.timing}. {run.outcome.reason}"),
    ]
    return "\n" + "\n\n".join(parts) + "\n"


def console_text(fleet: DemoFleet, url: str, simulated: bool = True) -> str:
    """List the patients' states, the console's URL and its accounts."""
    lines = [
        "",
        "These simulated patients now run in real time:" if simulated else "The patient is now:",
        *(f"  {state.name:<8} {_state(state)}" for state in fleet.states),
        "",
        f"Console: {url}",
        *(f"  {each.role:<10} {each.email:<22} {each.password}" for each in fleet.logins),
        "",
        "Ctrl-C stops it all, and removes its files.",
    ]
    return "\n".join(lines)


def _message(page: ReceivedNotification | None, caregiver: str, formatter: LocalTimeFormatter) -> list[str]:
    if page is None:
        return []
    heading = (
        f"A subscriber to {caregiver}'s topic received this from SNS at {formatter.at(page.published_s)}:"
    )
    return [heading, textwrap.indent(_wrapped(page.text), "  | ")]


def _timing(run: PredictionRun, formatter: LocalTimeFormatter) -> str:
    seizure = f"The simulated seizure begins at {formatter.at(run.onset_s)}."
    warning = next((each for each in run.warnings if each.covers(run.onset_s)), None)
    if warning is None:
        return seizure
    return (
        f"{seizure} The device warned {(run.onset_s - warning.started_s) // 60:g} minutes before the "
        f"seizure, at {formatter.at(warning.started_s)} in the replayed EEG. A warning grows while the risk "
        f"stays high, and this one now runs to {formatter.at(warning.ends_s)}."
    )


def _figures(figures: Figures) -> str:
    """Describe the figures of a model that has passed the gate, so none of them is None."""
    false_alarms = f"{figures.false_alarms} false alarm{'' if figures.false_alarms == 1 else 's'}"
    return (
        f"Tested forward in time on the simulated past, the method predicted {figures.predicted} of "
        f"{figures.seizures} seizures, with {false_alarms} in {figures.hours:.0f} hours "
        f"and {figures.time_in_warning:.1%} of the time in warning (p = {figures.p_value:.2g} against "
        "chance). These figures are simulated, and say nothing of how it would do for a person."
    )


def _offset(span_s: float) -> str:
    minutes, seconds = divmod(max(0, round(span_s)), 60)
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


def _state(state: PatientState) -> str:
    return _STATES.get(state.state) or f"unknown: {state.cause}".replace("-", " ")


def _wrapped(text: str) -> str:
    """Wrap text without breaking a link, so that it can be clicked."""
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
