"""Rendering of a notification for the contact channel: a subject, a full text, and an SMS of two segments."""

import unicodedata
from dataclasses import dataclass

from anyascii import anyascii

from functions.alerts.local_time import LocalTimeFormatter
from functions.alerts.templates import draft_message
from functions.store.notifications import AlertNotification, Notification, SeizureNotification
from functions.store.patients import PatientRecord

# Two SMS segments. One character outside GSM-7 would reduce them to 134 characters.
_MAX_SMS_LENGTH = 306
_MAX_SUBJECT_LENGTH = 99
_MIN_NAME_LENGTH = 12
_MAX_NAME_LENGTH = 80

# The GSM 03.38 basic set, without its escape character. Escaped characters count twice, so they are avoided.
_GSM_BASIC = frozenset(
    "@£$¥èéùìòÇØøÅåÆæßÉ !\"#¤%&'()*+,-./0123456789:;<=>?¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿"
    "abcdefghijklmnopqrstuvwxyzäöñüà_"
)


@dataclass(frozen=True)
class RenderedMessage:
    """A notification that is ready to publish. `full` is the text for email and HTTPS."""

    subject: str
    full: str
    sms: str


def render(
    notification: Notification, patient: PatientRecord, url: str | None, now_s: float
) -> RenderedMessage:
    """Render a notification. To fit an SMS, shorten the names and then the text, but never the link."""
    times = LocalTimeFormatter(patient.zone, now_s)
    responder = (
        notification.by.name
        if isinstance(notification, AlertNotification | SeizureNotification) and notification.by
        else ""
    )
    draft = draft_message(notification, patient.name, responder, times, now_s)
    link = f" {draft.action}: {url}" if url and draft.action else ""
    names = _to_gsm(patient.name) or patient.id, _to_gsm(responder) or "Someone"
    for length in range(_MAX_NAME_LENGTH, _MIN_NAME_LENGTH - 1, -4):
        short_name, short_responder = _shorten(names[0], length), _shorten(names[1], length)
        sms = _to_gsm(draft_message(notification, short_name, short_responder, times, now_s).text)
        if len(sms + link) <= _MAX_SMS_LENGTH:
            break
    return RenderedMessage(
        subject=_shorten(" ".join(anyascii(draft.subject).split()), _MAX_SUBJECT_LENGTH),
        full="\n\n".join(part for part in (draft.text, link.strip(), draft.more) if part),
        sms=_shorten(sms, _MAX_SMS_LENGTH - len(link)) + link,
    )


def _to_gsm(text: str) -> str:
    """Return the text in GSM-7's basic set, transliterating other characters."""
    spelt = "".join(c if c in _GSM_BASIC else anyascii(c) for c in unicodedata.normalize("NFC", text))
    return " ".join("".join(c if c in _GSM_BASIC else " " for c in spelt).split())


def _shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[: max(1, length - 1)].rstrip() + "."
