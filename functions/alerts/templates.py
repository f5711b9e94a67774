"""The words of every message. Each says who, how urgent and when, and never calls the unknown safe."""

from dataclasses import dataclass
from typing import NamedTuple

from anyascii import anyascii

from functions.alerts import seizure_templates
from functions.alerts.local_time import LocalTimeFormatter
from functions.alerts.sms import TWO_SEGMENTS, gsm, shorten
from functions.store.notifications import (
    AlertNotification,
    Cause,
    FaultNotification,
    LateNotification,
    Notification,
    SeizureNotification,
    TextNotification,
    ToOperator,
)
from functions.store.patients import PatientRecord
from preictal.alarms.rules import ALARM, TOP_LEVEL
from preictal.wire.messages import Alarm

_LONGEST_SUBJECT = 99
_SHORTEST_NAME = 12
_LONGEST_NAME = 80


class _Fault(NamedTuple):
    problem: str
    advice: str
    recovery: str


_FAULTS: dict[Cause, _Fault] = {
    "device-offline": _Fault(
        "is offline",
        "No warning or seizure alert can reach you. Check its power and network.",
        "is back online",
    ),
    "signal-lost": _Fault(
        "has lost the EEG signal",
        "It cannot warn of a seizure, or detect one. Check that the headset is on, charged and connected.",
        "has the EEG signal again",
    ),
    "electrodes-off": _Fault(
        "has electrodes off",
        "It cannot warn of a seizure, or detect one. Check that the headset sits well.",
        "has good electrode contact again",
    ),
    "wrong-rate": _Fault(
        "gets EEG at the wrong sampling rate",
        "It cannot be trusted to warn or detect. Restart the headset, or tell the operator.",
        "gets EEG at the right sampling rate again",
    ),
    "disk-full": _Fault(
        "has a full disk",
        "Alerts still work, but data is being lost. Tell the operator.",
        "has disk space again",
    ),
    "bad-clock": _Fault(
        "has a wrong clock",
        "Warnings may show wrong times or be taken for old ones. Check its network.",
        "has the right time again",
    ),
    "model-refused": _Fault(
        "refused a model",
        "It may not be able to warn, or may detect seizures less well. Tell the operator.",
        "no longer refuses a model",
    ),
    "cloud-model-failed": _Fault(
        "gets no predictions from the cloud",
        "It cannot warn of a seizure in advance. Tell the operator.",
        "gets predictions from the cloud again",
    ),
    "outbox-corrupt": _Fault(
        "found its stored data damaged",
        "Alerts still work, but some data may be lost. Tell the operator.",
        "stores its data properly again",
    ),
    "settings-refused": _Fault(
        "refused new settings",
        "It goes on with the old ones. Tell the operator.",
        "has accepted its settings",
    ),
    "local-alarm-failed": _Fault(
        "cannot sound its own alarm",
        "Messages like this one still work. Check its buzzer or speaker.",
        "can sound its own alarm again",
    ),
}

_OPERATOR_PROBLEMS = {
    "alert-unheard": (
        "An alert has no reachable contact",
        "Patient {0} has an alert, and no contact can be reached. See `preictal contact list {0}`.",
    ),
    "bulletin-unheard": (
        "A fault or late warning has no reachable contact",
        "Patient {0} has a fault or a late warning, and no contact can be reached. "
        "See `preictal contact list {0}` and `preictal device list`.",
    ),
    "seizure-unanswered": (
        "A seizure alert was never answered",
        "Patient {0} had a seizure alert, and nobody answered its pages. See `preictal alert list {0}`.",
    ),
    "flood": (
        "A device is flooding a care team",
        "The device of patient {0} opens alerts faster than they can be real, so they are spaced out. "
        "See `preictal alert list {0}`.",
    ),
}


@dataclass(frozen=True)
class RenderedMessage:
    subject: str
    full: str
    sms: str


class _Draft(NamedTuple):
    """`action` introduces the link. `more` is left out of an SMS."""

    subject: str
    text: str
    action: str = ""
    more: str = ""


def render(saying: Notification, patient: PatientRecord, url: str | None, now_s: float) -> RenderedMessage:
    """An SMS gives up the ends of names to fit, and never its link."""
    clock = LocalTimeFormatter(patient.zone, now_s)
    taker = (
        saying.by.name if isinstance(saying, AlertNotification | SeizureNotification) and saying.by else ""
    )
    draft = _draft(saying, patient.name, taker, clock, now_s)
    link = f" {draft.action}: {url}" if url and draft.action else ""
    names = gsm(patient.name) or patient.id, gsm(taker) or "Someone"
    for length in range(_LONGEST_NAME, _SHORTEST_NAME - 1, -4):
        sms = gsm(_draft(saying, shorten(names[0], length), shorten(names[1], length), clock, now_s).text)
        if len(sms + link) <= TWO_SEGMENTS:
            break
    return RenderedMessage(
        subject=shorten(" ".join(anyascii(draft.subject).split()), _LONGEST_SUBJECT),
        full="\n\n".join(part for part in (draft.text, link.strip(), draft.more) if part),
        sms=shorten(sms, TWO_SEGMENTS - len(link)) + link,
    )


def word_for_operator(report: ToOperator, patient_id: str) -> tuple[str, str]:
    """A subject and a text, with ids only."""
    subject, text = _OPERATOR_PROBLEMS[report.problem]
    return subject, text.format(patient_id)


def _window(alarm: Alarm, clock: LocalTimeFormatter) -> str:
    return clock.window(min(alarm.started_s + alarm.lead_s, alarm.ends_s), alarm.ends_s)


def _draft(saying: Notification, name: str, taker: str, clock: LocalTimeFormatter, now_s: float) -> _Draft:
    match saying:
        case AlertNotification() if saying.alarm.test:
            return _test(saying, name, taker)
        case AlertNotification(kind="page"):
            return _page(saying, name, clock, now_s)
        case AlertNotification():
            return _follow_up(saying, name, taker, clock)
        case SeizureNotification():
            return _seizure(saying, name, taker, clock)
        case FaultNotification():
            return _fault(saying, name, clock)
        case LateNotification():
            return _late(saying, name, clock)
        case TextNotification():
            return _Draft(f"News of the monitor of {name}", f"News of {name}'s monitor: {saying.text}")


def _page(news: AlertNotification, name: str, clock: LocalTimeFormatter, now_s: float) -> _Draft:
    alarm = news.alarm
    text = f"{name} may have a seizure {_window(alarm, clock)}"
    if alarm.due_s is not None and alarm.due_s > now_s:
        text += f", in about {max(1, round((alarm.due_s - now_s) / 60))} min"
    if alarm.level < ALARM:
        return _Draft(
            f"Early notice: possible seizure for {name}", f"Early notice: {text}. Not urgent yet.", "Answer"
        )
    urgency = "URGENT" if alarm.level == ALARM else f"URGENT, level {alarm.level} of {TOP_LEVEL}"
    ask = "No one has answered." if news.repeat else "Please check now."
    return _Draft(f"URGENT: seizure warning for {name}", f"{urgency}: {text}. {ask}", "Answer")


def _follow_up(news: AlertNotification, name: str, taker: str, clock: LocalTimeFormatter) -> _Draft:
    began, expected = clock.at(news.alarm.started_s), _window(news.alarm, clock)
    by_button = news.by is not None and news.by.kind == "device"
    taken = "The monitor's button was pressed." if by_button else f"{taker} is on it."
    match news.kind:
        case "taken":
            text = f"{taken} {name} may have a seizure {expected}."
            return _Draft(f"Answered: seizure warning for {name}", text, "Details")
        case "resumed":
            text = f"The warning goes on after all: {name} may have a seizure {expected}. {taken}"
            return _Draft(f"Still open: seizure warning for {name}", text, "Details")
        case "all-clear":
            text = f"All clear: the seizure warning for {name} from {began} has ended."
            return _Draft(f"All clear for {name}", text, "Was there a seizure? Tell us")
        case "seizure-alert":
            text = f"The warning for {name} from {began} has ended, but a seizure alert is open."
            return _Draft(f"Seizure alert still open: {name}", text, "Details")
        case "newer-warning":
            text = f"The warning for {name} from {began} has ended, but a newer warning is open."
            return _Draft(f"Still at risk: {name}", text, "Details")
        case _:
            text = (
                f"Risk unknown: the warning for {name} from {began} ran out, "
                "but the monitor is silent or cannot predict. Please check."
            )
            return _Draft(f"Risk unknown for {name}", text, "Details")


def _seizure(news: SeizureNotification, name: str, taker: str, clock: LocalTimeFormatter) -> _Draft:
    action = "Answer" if news.kind == "page" else "Details" if news.phase == "ongoing" else "What happened"
    more = "After 5 minutes, follow the emergency plan or call your emergency number."
    return _Draft(
        seizure_templates.subject_of(news, name),
        seizure_templates.text_of(news, name, taker, clock),
        action,
        more if news.phase == "ongoing" or news.overdue else "",
    )


def _test(news: AlertNotification, name: str, taker: str) -> _Draft:
    subject = f"TEST of the alerts for {name}"
    if news.kind == "page":
        return _Draft(subject, f"TEST: this is a test of the alerts for {name}. Nothing is wrong.", "Try it")
    return _Draft(subject, f"TEST: {taker} answered the test alert for {name}. Nothing is wrong.")


def _fault(news: FaultNotification, name: str, clock: LocalTimeFormatter) -> _Draft:
    fault, since = _FAULTS[news.cause], clock.at(news.at_s)
    if news.recovered:
        caveat = " Another fault still stops its warnings." if news.still_blind else ""
        text = f"Recovered: {name}'s monitor {fault.recovery} ({since}).{caveat}"
        return _Draft(f"Recovered: the monitor of {name}", text)
    text = f"Fault: {name}'s monitor {fault.problem} ({since}). {fault.advice}"
    detail = " ".join(news.detail.split())
    return _Draft(f"Fault: the monitor of {name}", text, more=detail and f"Detail: {detail}")


def _late(news: LateNotification, name: str, clock: LocalTimeFormatter) -> _Draft:
    subject, period = f"Past warning for {name}", clock.between(news.started_s, news.ends_s)
    if news.count == 1:
        text = f"Past, not live: {name} had a seizure warning between {period}. It reached us too late."
        return _Draft(subject, text, "What happened")
    text = f"Past, not live: {name} had {news.count} seizure warnings between {period}."
    return _Draft(subject, f"{text} They reached us too late. The console lists them.")
