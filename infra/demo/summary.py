"""What the demo tells its reader: the message, the model's figures, and the way into the console."""

import math
import textwrap

from functions.alerts.local_time import LocalTimeFormatter
from functions.operations.timeline import PatientState
from infra.demo.first_night import FirstNight
from infra.demo.fleet import Fleet
from infra.demo.recording import DemoRecording
from infra.demo.story import HOUSEHOLD, Story
from infra.local.inbox import Received
from preictal.model.gate import Figures

_STATES = {
    "seizure": "possible seizure",
    "warning": "seizure warning",
    "low": "low risk",
    "not-predicting": "not yet predicting",
}
_WIDTH = 96


def first_night_text(night: FirstNight, clock: LocalTimeFormatter) -> str:
    entry = night.entry
    if night.onset_s is None:
        timing = f"The EEG shows it from {_offset(entry.onset_s - night.bedside.first_s)} into the recording."
    else:
        timing = (
            f"The simulated seizure began at {clock.at(night.onset_s)}, and the detector dated it to within "
            f"{max(1, math.ceil(abs(entry.onset_s - night.onset_s)))} s."
        )
    state = "confirmed" if entry.confirmed else "unconfirmed until a clinician reviews it"
    text = f"{timing} It is in {night.household.name}'s diary, {state}. Detection needs no model and no past."
    return "\n" + "\n\n".join([*_message(night.page, night.household.carer, clock), _wrapped(text)]) + "\n"


def nothing_detected_text(recording: DemoRecording) -> str:
    brief = f"{recording.brief} brief event{'' if recording.brief == 1 else 's'}"
    return _wrapped(
        f"No seizure was detected in {recording.name}, so no caregiver would have been paged. It lasts "
        f"{_offset(recording.read_s)}, of which {recording.usable_s / recording.read_s:.0%} was usable, "
        f"and {brief} would be listed for review. The detector misses some seizures, so this does not show "
        "that there was none."
    )


def story_text(story: Story, clock: LocalTimeFormatter) -> str:
    parts = [
        *_message(story.page, HOUSEHOLD.carer, clock),
        _wrapped(_timing(story, clock)),
        _wrapped(_figures(story.model.figures)),
        _wrapped(f"The alert is {story.verdict.outcome}. {story.verdict.reason}"),
    ]
    return "\n" + "\n\n".join(parts) + "\n"


def console_text(fleet: Fleet, url: str, simulated: bool = True) -> str:
    lines = [
        "",
        "These simulated patients now run in real time:" if simulated else "The patient is now:",
        *(f"  {state.name:<8} {_state(state)}" for state in fleet.states),
        "",
        f"Console: {url}",
        *(f"  {each.role:<10} {each.email:<22} {each.password}" for each in fleet.sign_ins),
        "",
        "Ctrl-C stops it all, and removes its files.",
    ]
    return "\n".join(lines)


def _message(page: Received | None, carer: str, clock: LocalTimeFormatter) -> list[str]:
    if page is None:
        return []
    heading = f"A subscriber to {carer}'s topic received this from SNS at {clock.at(page.published_s)}:"
    return [heading, textwrap.indent(_wrapped(page.text), "  | ")]


def _timing(story: Story, clock: LocalTimeFormatter) -> str:
    seizure = f"The simulated seizure begins at {clock.at(story.onset_s)}."
    warning = next((each for each in story.warnings if each.covers(story.onset_s)), None)
    if warning is None:
        return seizure
    return (
        f"{seizure} The device warned {(story.onset_s - warning.started_s) // 60:g} minutes before the "
        f"seizure, at {clock.at(warning.started_s)} in the replayed EEG. A warning grows while the risk "
        f"stays high, and this one now runs to {clock.at(warning.ends_s)}."
    )


def _figures(figures: Figures) -> str:
    """A model that has passed the gate has every one of them."""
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
    """A link stays whole, so that it can be clicked."""
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)
