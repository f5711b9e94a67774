"""The text of seizure alerts, for notifications and the link page.

A seizure is described as happening now only while the EEG still shows it.
"""

from functions.alerts.local_time import LocalTimeFormatter
from functions.store.notifications import Backlog, Phase, SeizureNotification

_UNKNOWN_BECAUSE: dict[Phase, str] = {
    "signal-lost": "the EEG signal was lost",
    "silent": "the monitor went silent",
}


def duration_text(span_s: float) -> str:
    """Return `45 s`, `1 min 20 s`, or from ten minutes on `12 min`."""
    minutes, seconds = divmod(round(span_s), 60)
    if not minutes:
        return f"{seconds} s"
    return f"{minutes} min {seconds} s" if seconds and minutes < 10 else f"{minutes} min"


def seizure_subject(notification: SeizureNotification, name: str) -> str:
    if notification.kind == "page":
        return (
            f"URGENT: {name} may be having a seizure"
            if _is_live(notification)
            else f"URGENT: check on {name}"
        )
    if notification.backlog or _is_live(notification):
        return f"Answered: seizure alert for {name}" if notification.by else f"Seizure alert for {name}"
    return (
        f"Possible seizure ended: {name}"
        if notification.phase == "ended"
        else f"End of seizure unknown: {name}"
    )


def seizure_text(
    notification: SeizureNotification, name: str, responder: str, times: LocalTimeFormatter
) -> str:
    """Return the body of a notification. The most important sentence is first, since an SMS may be cut."""
    sentences = [_opening_sentences(notification, name, times), *_severity_sentences(notification)]
    if notification.button or (notification.by and notification.by.kind == "device"):
        sentences.append("The monitor's button was pressed.")
    if notification.by and notification.by.kind == "person":
        sentences.append(f"{responder} is on it.")
    elif notification.by is None and notification.repeat:
        sentences.append("No one has answered.")
    elif _is_live(notification):
        sentences.append("Please check now.")
    return " ".join(sentences)


def past_seizure_text(phase: Phase, onset: str, duration_s: float) -> str:
    """Return the rest of the sentence "A possible seizure ...", for one that the EEG no longer shows."""
    if phase == "ended":
        return f"began at {onset} and ended after {duration_text(duration_s)}."
    return (
        f"began at {onset}. Its end is unknown: {_UNKNOWN_BECAUSE[phase]} after {duration_text(duration_s)}."
    )


def backlog_text(backlog: Backlog, times: LocalTimeFormatter) -> str:
    longest = (
        f"The longest lasted {'' if backlog.all_ended else 'at least '}{duration_text(backlog.longest_s)}."
    )
    unknown = "" if backlog.all_ended else " Not every end is known."
    period = times.between(backlog.first_s, backlog.last_s)
    return f"Reported late: {backlog.count} possible seizures between {period}. {longest}{unknown}"


def _is_live(notification: SeizureNotification) -> bool:
    return notification.phase == "ongoing"


def _opening_sentences(notification: SeizureNotification, name: str, times: LocalTimeFormatter) -> str:
    onset, page = times.at(notification.onset_s), notification.kind == "page"
    if _is_live(notification):
        return f"{'URGENT' if page else 'Update'}: {name} may be having a seizure. It began at {onset}."
    opening = f"URGENT: Please check on {name}." if page else f"Update on {name}."
    if notification.backlog:
        return f"{opening} {backlog_text(notification.backlog, times)}"
    course = past_seizure_text(notification.phase, onset, notification.duration_s)
    return f"{opening} A possible seizure {course}"


def _severity_sentences(notification: SeizureNotification) -> list[str]:
    sentences = []
    if _is_live(notification) and (notification.prolonged or notification.overdue):
        sentences.append("It has lasted over 5 min. Follow the emergency plan.")
    elif notification.overdue and not notification.prolonged:
        sentences.append("It may have lasted over 5 min.")
    if notification.cluster and not (
        notification.backlog and notification.backlog.count >= notification.cluster
    ):
        sentences.append(f"Cluster: {notification.cluster} alarms in 24 h.")
    return sentences
