"""The HTML behind an alert's link. It needs no script, and takes its look from the console's stylesheet."""

import math
from html import escape

from functions.alerts.local_time import LocalTimeFormatter
from functions.alerts.seizure_templates import backlog_text, course, length
from functions.alerts.views import AlertView, SeizureView
from functions.store.patients import PatientRecord
from preictal.alarms.rules import ALARM

_ENDINGS = {
    "all-clear": ("low", "All clear"),
    "unknown": ("unknown", "Warning ran out, risk unknown"),
    "newer-warning": ("warning", "Ended, but a newer warning followed"),
    "seizure-alert": ("warning", "Ended while a seizure alert was open"),
    None: ("past", "Past warning"),
}
_OUTCOMES = {"seizure": "Seizure happened", "false-alarm": "False alarm"}


def alert_page(
    patient: PatientRecord, alert: AlertView, other_seizures: list[AlertView], now_s: float
) -> str:
    clock = LocalTimeFormatter(patient.zone, now_s)
    tone, heading = _heading(alert)
    facts = "".join(f"<p>{escape(fact)}</p>" for fact in _facts(patient, alert, clock, now_s))
    if alert.live and alert.seizure:
        facts = f'<p class="time-left">{length(alert.seizure.duration_s)} so far</p>{facts}'
    elif alert.live and not alert.test and now_s < alert.ends_s:
        facts = f'<p class="time-left">{math.ceil((alert.ends_s - now_s) / 60)} min left</p>{facts}'
    return _document(
        heading,
        f"{_other_seizure(patient.name, alert, other_seizures, clock)}"
        f'<section class="state {tone}"><h1>{heading}</h1>{facts}</section>{_form(alert)}'
        f'<footer><p>As of {clock.at(now_s)}. <a href="">Refresh</a></p>'
        "<p>In an emergency, call your emergency number.</p></footer>",
    )


def refusal_page(heading: str, reason: str) -> str:
    return _document(
        heading,
        f'<section class="state unknown"><h1>{escape(heading)}</h1><p>{escape(reason)}</p></section>'
        '<footer><p><a href="/">Open the console</a></p></footer>',
    )


def _other_seizure(name: str, alert: AlertView, others: list[AlertView], clock: LocalTimeFormatter) -> str:
    """People open the wrong message, and an old alert's page must not pass for the present state."""
    if alert.seizure and alert.live:
        return ""
    pressing = [
        other for other in others if other.live or (_awaits_answer(other) and not _awaits_answer(alert))
    ]
    other = max(pressing, key=lambda each: (each.live, each.started_s), default=None)
    if other is None or other.seizure is None:
        return ""
    facts = _seizure_facts(name, other, other.seizure, clock)
    facts.append("It has a message and a link of its own. The rest of this page is about another alert.")
    lines = "".join(f"<p>{escape(fact)}</p>" for fact in facts)
    return f'<section class="state warning"><h2>{_heading(other)[1]}</h2>{lines}</section>'


def _heading(alert: AlertView) -> tuple[str, str]:
    if alert.test:
        return "test", "Test alert"
    if alert.seizure:
        return _seizure_heading(alert, alert.seizure)
    if alert.live:
        return ("warning", "Seizure warning") if alert.level >= ALARM else ("notice", "Early notice")
    if alert.state != "closed":
        return "unknown", "No all-clear yet"
    return _ENDINGS[alert.ending]


def _seizure_heading(alert: AlertView, seizure: SeizureView) -> tuple[str, str]:
    if seizure.phase == "ongoing":
        return "warning", "Possible seizure now"
    if _awaits_answer(alert):
        return "warning", "Please check now"
    return ("past", "Possible seizure ended") if seizure.phase == "ended" else ("unknown", "End unknown")


def _seizure_facts(name: str, alert: AlertView, seizure: SeizureView, clock: LocalTimeFormatter) -> list[str]:
    onset = clock.at(alert.started_s)
    if seizure.phase == "ongoing":
        facts = [f"{name} may be having a seizure. It began at {onset}."]
    else:
        facts = [f"{name}'s possible seizure {course(seizure.phase, onset, seizure.duration_s)}"]
    if seizure.phase != "ended" and (seizure.prolonged or seizure.overdue):
        lasted = "has lasted" if alert.live else "lasted" if seizure.prolonged else "may have lasted"
        facts.append(f"It {lasted} over 5 minutes. Follow the emergency plan.")
    if seizure.backlog:
        facts.append(f"{backlog_text(seizure.backlog, clock)} The console lists each.")
    if seizure.cluster:
        facts.append(f"Cluster: {seizure.cluster} alarms in 24 hours.")
    if seizure.button_s is not None:
        facts.append(f"The monitor's button was pressed ({clock.at(seizure.button_s)}).")
    return facts


def _facts(patient: PatientRecord, alert: AlertView, clock: LocalTimeFormatter, now_s: float) -> list[str]:
    if alert.test:
        facts = [f"This is a test of the alerts for {patient.name}. Nothing is wrong."]
    elif alert.seizure:
        facts = _seizure_facts(patient.name, alert, alert.seizure, clock)
    elif alert.live:
        facts = [f"{patient.name} may have a seizure {clock.window(alert.expected_s, alert.ends_s)}."]
    else:
        facts = [
            f"{patient.name} had a seizure warning between {clock.between(alert.started_s, alert.ends_s)}."
        ]
    if _is_taken(alert):
        verb = "is on it" if alert.live else "took it"
        facts.append(f"{alert.taken_by} {verb} ({clock.at(alert.acknowledged_s or now_s)}).")
    elif _awaits_answer(alert):
        risen = "It needs a new answer." if alert.seizure else "The level has risen since the last answer."
        facts.append(risen if alert.taken_by else "No one has answered yet.")
    if alert.outcome:
        facts.append(f"Recorded: {_OUTCOMES[alert.outcome].lower()}. A clinician will confirm it.")
    return facts


def _form(alert: AlertView) -> str:
    """One thing to do at a time: take the alert, and afterwards say what happened."""
    if _awaits_answer(alert):
        controls = '<button class="primary" name="answer" value="on-it">I\'m on it</button>'
    elif alert.test:
        return ""
    else:
        buttons = "".join(
            f'<button name="answer" value="{value}">{label}</button>'
            for value, label in _OUTCOMES.items()
            if value != alert.outcome
        )
        question = "Was that wrong? Change it to" if alert.outcome else "Once you know, what happened?"
        controls = f"<fieldset><legend>{question}</legend>{buttons}</fieldset>"
    return f'<form method="post"><input type="hidden" name="level" value="{alert.level}">{controls}</form>'


def _awaits_answer(alert: AlertView) -> bool:
    """A seizure alert goes on paging after the seizure, as a check on the patient."""
    paging = alert.state != "closed" if alert.seizure else alert.live
    return paging and not _is_taken(alert)


def _is_taken(alert: AlertView) -> bool:
    return (alert.acknowledged_level or 0) >= alert.level


def _document(title: str, body: str) -> str:
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta name="color-scheme" content="light dark">'
        f'<title>{escape(title)} - preictal</title><link rel="stylesheet" href="/console/style.css">'
        '<link rel="icon" href="/console/icon.svg"></head>'
        f'<body class="alert-page"><main><p class="brand">preictal</p>{body}</main></body></html>'
    )
