"""The channel to the patient's bulletins, through the alerts queue."""

from functions.alerts.channels.base import SendContext
from functions.alerts.tasks import ReportLate
from functions.aws import queues
from functions.store.notifications import ToBulletins


def send(context: SendContext, payload: ToBulletins) -> None:
    """Queue a warning that ended before anyone was paged, so that a bulletin reports it."""
    queues.send(context.cloud, "alerts", ReportLate(patient=context.patient.id, late=payload.late))
