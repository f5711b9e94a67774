"""The HTML of the page behind an alert's link. It has no script, and uses the console's stylesheet."""

import math
from html import escape

from functions.alerts.local_time import LocalTimeFormatter
from functions.alerts.seizure_templates import backlog_text, duration_text, past_seizure_text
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
    """Return the page that shows an alert and the buttons to answer it."""
    times = LocalTimeFormatter(patient.zone, now_s)
    tone, heading = _heading(alert)
    facts = "".join(f"<p>{escape(fact)}</p>" for fact in _facts(patient, alert, times, now_s))
    if alert.live and alert.seizure:
        facts = f'<p class="time-left">{duration_text(alert.seizure.duration_s)} so far</p>{facts}'
    elif alert.live and not alert.test and now_s < alert.ends_s:
        facts = f'<p class="time-left">{math.ceil((alert.ends_s - now_s) / 60)} min left</p>{facts}'
    return _document(
        heading,
        f"{_other_seizure_banner(patient.name, alert, other_seizures, times)}"
        f'<section class="state {tone}"><h1>{heading}</h1>{facts}</section>{_form(alert)}'
        f'<footer><p>As of {times.at(now_s)}. <a href="">Refresh</a></p>'
        "<p>In an emergency, call your emergency number.</p></footer>",
    )


def error_page(heading: str, reason: str) -> str:
    """Return the page that says why a link or an answer did not work."""
    return _document(
        heading,
        f'<section class="state unknown"><h1>{escape(heading)}</h1><p>{escape(reason)}</p></section>'
        '<footer><p><a href="/">Open the console</a></p></footer>',
    )


def _other_seizure_banner(
    name: str, alert: AlertView, others: list[AlertView], times: LocalTimeFormatter
) -> str:
    """Return a banner about another seizure alert that is more urgent than this alert, or nothing.

    People open the wrong notification, and an old alert's page must not be mistaken for the present state.
    """
    if alert.seizure and alert.live:
        return ""
    urgent = [
        other for other in others if other.live or (_awaits_answer(other) and not _awaits_answer(alert))
    ]
    other = max(urgent, key=lambda each: (each.live, each.started_s), default=None)
    if other is None or other.seizure is None:
        return ""
    facts = _seizure_facts(name, other, other.seizure, times)
    facts.append("It has a message and a link of its own. The rest of this page is about another alert.")
    lines = "".join(f"<p>{escape(fact)}</p>" for fact in facts)
    return f'<section class="state warning"><h2>{_heading(other)[1]}</h2>{lines}</section>'


def _heading(alert: AlertView) -> tuple[str, str]:
    """Return the CSS class and the text of the alert's heading."""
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


def _seizure_facts(name: str, alert: AlertView, seizure: SeizureView, times: LocalTimeFormatter) -> list[str]:
    onset = times.at(alert.started_s)
    if seizure.phase == "ongoing":
        facts = [f"{name} may be having a seizure. It began at {onset}."]
    else:
        facts = [f"{name}'s possible seizure {past_seizure_text(seizure.phase, onset, seizure.duration_s)}"]
    if seizure.phase != "ended" and (seizure.prolonged or seizure.overdue):
        lasted = "has lasted" if alert.live else "lasted" if seizure.prolonged else "may have lasted"
        facts.append(f"It {lasted} over 5 minutes. Follow the emergency plan.")
    if seizure.backlog:
        facts.append(f"{backlog_text(seizure.backlog, times)} The console lists each.")
    if seizure.cluster:
        facts.append(f"Cluster: {seizure.cluster} alarms in 24 hours.")
    if seizure.button_s is not None:
        facts.append(f"The monitor's button was pressed ({times.at(seizure.button_s)}).")
    return facts


def _facts(patient: PatientRecord, alert: AlertView, times: LocalTimeFormatter, now_s: float) -> list[str]:
    if alert.test:
        facts = [f"This is a test of the alerts for {patient.name}. Nothing is wrong."]
    elif alert.seizure:
        facts = _seizure_facts(patient.name, alert, alert.seizure, times)
    elif alert.live:
        facts = [f"{patient.name} may have a seizure {times.window(alert.expected_s, alert.ends_s)}."]
    else:
        facts = [
            f"{patient.name} had a seizure warning between {times.between(alert.started_s, alert.ends_s)}."
        ]
    if _is_acknowledged(alert):
        verb = "is on it" if alert.live else "took it"
        facts.append(f"{alert.taken_by} {verb} ({times.at(alert.acknowledged_s or now_s)}).")
    elif _awaits_answer(alert):
        risen = "It needs a new answer." if alert.seizure else "The level has risen since the last answer."
        facts.append(risen if alert.taken_by else "No one has answered yet.")
    if alert.outcome:
        facts.append(f"Recorded: {_OUTCOMES[alert.outcome].lower()}. A clinician will confirm it.")
    return facts


def _form(alert: AlertView) -> str:
    """Return the buttons for the next step only: first take the alert, and afterwards say what happened."""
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
    """Return whether the alert still needs someone to take it.

    A seizure alert does even after the seizure has ended, so that someone checks on the patient.
    """
    paging = alert.state != "closed" if alert.seizure else alert.live
    return paging and not _is_acknowledged(alert)


def _is_acknowledged(alert: AlertView) -> bool:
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
