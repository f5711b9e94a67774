"""What the holder of a link may do: see and answer one alert, as one contact."""

from dataclasses import dataclass
from urllib.parse import parse_qs

from functions.access import Actor
from functions.alerts.tokens import link_key, verify
from functions.alerts.views import AlertView, alert_view
from functions.aws.cloud import Cloud
from functions.errors import NotFoundError
from functions.operations.alerts import Acknowledge, Answer, acknowledge_alert, answer_alert, show_alert
from functions.store.care_team import load_care_team
from functions.store.patients import PatientRecord, find_patient
from functions.store.seizure_log import open_seizure_alerts
from preictal.errors import InputError


@dataclass(frozen=True)
class Visit:
    """An opened link. `other_seizures` are the patient's open seizure alerts, apart from the link's own."""

    actor: Actor
    patient: PatientRecord
    alert: AlertView
    other_seizures: list[AlertView]


def open_link(cloud: Cloud, token: str, now_s: float) -> Visit:
    """Verify a token and load its alert. Write nothing, because mail scanners and previews open links too."""
    link = verify(link_key(cloud), token, now_s)
    patient = find_patient(cloud.table, link.patient)
    team = load_care_team(cloud.table, link.patient)
    contact = team.contact(link.contact)
    if patient is None or contact is None:
        raise NotFoundError("This link no longer works, since you are no longer a contact for these alerts.")
    actor = Actor(contact.id, "caregiver", frozenset({patient.id}), name=contact.name)
    others = [alert_view(each, team) for each in open_seizure_alerts(cloud.table, patient.id)]
    alert = show_alert(cloud, actor, patient.id, link.alert)
    return Visit(actor, patient, alert, [each for each in others if each.id != alert.id])


def submit_answer(cloud: Cloud, visit: Visit, form: str) -> None:
    """Acknowledge the alert or record its outcome, from the page's URL-encoded form."""
    fields = {name: values[0] for name, values in parse_qs(form).items()}
    answer, seen = fields.get("answer"), {"level": fields.get("level")}
    arguments = cloud, visit.actor, visit.patient.id, visit.alert.id
    if answer == "on-it":
        acknowledge_alert(*arguments, Acknowledge.model_validate(seen))
    elif answer in ("seizure", "false-alarm"):
        answer_alert(*arguments, Answer.model_validate({**seen, "outcome": answer}))
    else:
        raise InputError("That is not one of the answers. Open the link again and use its buttons.")
