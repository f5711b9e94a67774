"""The channel to the stack's operator, through the operator's SNS topic. Its texts hold ids and no names."""

from functions.alerts.channels.base import SendContext
from functions.store.notifications import ToOperator

_SUBJECTS_AND_TEXTS = {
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


def send(context: SendContext, payload: ToOperator) -> None:
    """Publish a problem with the patient's alerts to the operator."""
    cloud = context.cloud
    subject, template = _SUBJECTS_AND_TEXTS[payload.problem]
    text = template.format(context.patient.id)
    cloud.sns.publish(TopicArn=cloud.settings.operator_topic, Subject=subject, Message=text)
