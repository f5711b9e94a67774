"""The words of a seizure alert. Only a seizure that the EEG shows now is worded as live."""

from functions.alerts.local_time import LocalTimeFormatter
from functions.store.notifications import Backlog, Phase, SeizureNotification

_UNKNOWN_BECAUSE: dict[Phase, str] = {
    "signal-lost": "the EEG signal was lost",
    "silent": "the monitor went silent",
}


def length(span_s: float) -> str:
    """`45 s`, `1 min 20 s`, or from ten minutes on `12 min`."""
    minutes, seconds = divmod(round(span_s), 60)
    if not minutes:
        return f"{seconds} s"
    return f"{minutes} min {seconds} s" if seconds and minutes < 10 else f"{minutes} min"


def subject_of(news: SeizureNotification, name: str) -> str:
    if news.kind == "page":
        return f"URGENT: {name} may be having a seizure" if _is_live(news) else f"URGENT: check on {name}"
    if news.backlog or _is_live(news):
        return f"Answered: seizure alert for {name}" if news.by else f"Seizure alert for {name}"
    return f"Possible seizure ended: {name}" if news.phase == "ended" else f"End of seizure unknown: {name}"


def text_of(news: SeizureNotification, name: str, taker: str, clock: LocalTimeFormatter) -> str:
    """The most important sentence is first, since an SMS may lose its end."""
    sentences = [_lead(news, name, clock), *_aggravations(news)]
    if news.button or (news.by and news.by.kind == "device"):
        sentences.append("The monitor's button was pressed.")
    if news.by and news.by.kind == "person":
        sentences.append(f"{taker} is on it.")
    elif news.by is None and news.repeat:
        sentences.append("No one has answered.")
    elif _is_live(news):
        sentences.append("Please check now.")
    return " ".join(sentences)


def course(phase: Phase, onset: str, duration_s: float) -> str:
    """Completes "A possible seizure ...", for one that the EEG no longer shows."""
    if phase == "ended":
        return f"began at {onset} and ended after {length(duration_s)}."
    return f"began at {onset}. Its end is unknown: {_UNKNOWN_BECAUSE[phase]} after {length(duration_s)}."


def backlog_text(backlog: Backlog, clock: LocalTimeFormatter) -> str:
    longest = f"The longest lasted {'' if backlog.all_ended else 'at least '}{length(backlog.longest_s)}."
    unknown = "" if backlog.all_ended else " Not every end is known."
    period = clock.between(backlog.first_s, backlog.last_s)
    return f"Reported late: {backlog.count} possible seizures between {period}. {longest}{unknown}"


def _is_live(news: SeizureNotification) -> bool:
    return news.phase == "ongoing"


def _lead(news: SeizureNotification, name: str, clock: LocalTimeFormatter) -> str:
    onset, page = clock.at(news.onset_s), news.kind == "page"
    if _is_live(news):
        return f"{'URGENT' if page else 'Update'}: {name} may be having a seizure. It began at {onset}."
    opening = f"URGENT: Please check on {name}." if page else f"Update on {name}."
    if news.backlog:
        return f"{opening} {backlog_text(news.backlog, clock)}"
    return f"{opening} A possible seizure {course(news.phase, onset, news.duration_s)}"


def _aggravations(news: SeizureNotification) -> list[str]:
    sentences = []
    if _is_live(news) and (news.prolonged or news.overdue):
        sentences.append("It has lasted over 5 min. Follow the emergency plan.")
    elif news.overdue and not news.prolonged:
        sentences.append("It may have lasted over 5 min.")
    if news.cluster and not (news.backlog and news.backlog.count >= news.cluster):
        sentences.append(f"Cluster: {news.cluster} alarms in 24 h.")
    return sentences
