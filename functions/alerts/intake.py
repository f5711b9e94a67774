"""The alerts function's inputs: messages from devices, tasks and timers, bounces, and its schedule."""

import time

from pydantic import BaseModel, Field, TypeAdapter

from functions.alerts.alert_dispatcher import AlertDispatcher
from functions.alerts.bulletin_dispatcher import BulletinDispatcher
from functions.alerts.channels.contact import record_failure
from functions.alerts.channels.diary import list_for_review
from functions.alerts.channels.sns_topics import contact_of_topic
from functions.alerts.events import Acknowledged, DeliveryAttempted, SeizureDetected, WarningReported
from functions.alerts.seizure_state_machine import button_responder
from functions.alerts.tasks import AlertTask, Notify, RaiseAlarm, ReportLate, RequestClip, Timer
from functions.alerts.tokens import link_key
from functions.aws.cloud import Cloud
from functions.aws.queues import send
from functions.aws.telemetry import logger
from functions.clips.requests import send_clip_request
from functions.iot.uplink import Uplink, open_envelope
from functions.store.alerts import ALERT_PREFIX, alert_id_for
from functions.store.care_team import patient_of_contact
from functions.store.detections import DetectionRecord, detection_key
from functions.store.outbox import DUE_SHARDS
from functions.store.patients import PatientRecord, find_patient, patient_partition
from functions.store.rate_limits import load_alert_rate_limits
from functions.store.seizure_log import load_seizure_log
from preictal.wire.messages import Alarm, Detection, decode_urgent

_OVERDUE_S = 5
_TASK_ADAPTER: TypeAdapter[AlertTask] = TypeAdapter(AlertTask)


class _Bounce(BaseModel):
    topic_arn: str = Field(alias="TopicArn")
    message_id: str = Field(alias="MessageId")


def handle_urgent_message(cloud: Cloud, body: str) -> None:
    """Handle a message on the alarms queue: a device's warning, detection or button press."""
    uplink = open_envelope(cloud, body)
    message, device = decode_urgent(uplink.payload), uplink.device
    if isinstance(message, Detection):
        _handle_detection(cloud, uplink, message)
        return
    at_s = message.started_s if isinstance(message, Alarm) else message.at_s
    if (patient := _find_patient_or_log(cloud, device.patient_at(at_s), device=device.id)) is None:
        return
    dispatcher = AlertDispatcher(cloud, patient, alert_id_for(device.id, message.warning_id))
    if isinstance(message, Alarm):
        dispatcher.run(WarningReported(message, device.id, uplink.received_s))
    else:
        dispatcher.run(Acknowledged(message.level, button_responder(device.id), message.at_s))


def handle_task(cloud: Cloud, body: str) -> None:
    """Handle a task from the alerts queue."""
    task = _TASK_ADAPTER.validate_json(body)
    if (patient := _find_patient_or_log(cloud, task.patient)) is None:
        return
    match task:
        case RaiseAlarm():
            dispatcher = AlertDispatcher(cloud, patient, alert_id_for(task.device, task.alarm.warning_id))
            dispatcher.run(WarningReported(task.alarm, task.device, task.received_s, task.only))
        case Timer(alert=str(alert_id)):
            AlertDispatcher(cloud, patient, alert_id, task.at_s).wake()
        case Timer():
            BulletinDispatcher(cloud, patient, task.at_s).run(None)
        case Notify():
            BulletinDispatcher(cloud, patient).run(task.notice)
        case ReportLate():
            BulletinDispatcher(cloud, patient).run(task.late)
        case RequestClip():
            if record := cloud.table.get(DetectionRecord, detection_key(patient.id, task.detection)):
                send_clip_request(cloud, patient, record)


def handle_bounce(cloud: Cloud, body: str) -> None:
    """Handle the deliveries queue: SNS could not reach a contact, so open alerts stop waiting for them."""
    bounce = _Bounce.model_validate_json(body)
    contact_id = contact_of_topic(cloud, bounce.topic_arn)
    if (patient := _find_patient_or_log(cloud, patient_of_contact(contact_id))) is None:
        return
    record_failure(cloud, contact_id, "SNS could not deliver a message", bounce.message_id)
    seizures, warnings = (
        load_seizure_log(cloud.table, patient.id),
        load_alert_rate_limits(cloud.table, patient.id),
    )
    for alert_id in filter(None, (seizures.latest_alert, warnings.latest_alert)):
        dispatcher = AlertDispatcher(cloud, patient, alert_id)
        if dispatcher.load().closed_s is None:
            dispatcher.run(DeliveryAttempted(contact_id, sent=False, reachable=False))


def wake_overdue(cloud: Cloud) -> None:
    """Queue a timer for each alert, and each patient's bulletins, whose own timer was lost."""
    for partition in DUE_SHARDS.partitions:
        for key in cloud.table.due(partition, time.time() - _OVERDUE_S):
            alert_id = key.sort.removeprefix(ALERT_PREFIX) if key.sort.startswith(ALERT_PREFIX) else None
            patient_id = key.partition.removeprefix(patient_partition(""))
            send(cloud, "alerts", Timer(patient=patient_id, alert=alert_id))


def warm_up(cloud: Cloud) -> None:
    """Create the SNS and SQS clients and fetch the link key, so that the first alert need not wait."""
    _ = cloud.sns, cloud.sqs, link_key(cloud)


def _handle_detection(cloud: Cloud, uplink: Uplink, detection: Detection) -> None:
    """Pass a detection that alarmed to its alert, and list any other for review.

    The device decides what alarms. If it sounded in the room, the team is paged even if the patient's seizure
    alarm has since been switched off.
    """
    device = uplink.device
    if (
        patient := _find_patient_or_log(cloud, device.patient_at(detection.onset_s), device=device.id)
    ) is None:
        return
    alert_id = alert_id_for(device.id, detection.detection_id)
    dispatcher = AlertDispatcher(cloud, patient, alert_id)
    # If the alarm was switched off during a seizure, the report of its end has level 0.
    if detection.level or dispatcher.load().seizure:
        dispatcher.run(SeizureDetected(detection, device.id, uplink.received_s))
    else:
        report = DetectionRecord(
            patient=patient.id,
            id=alert_id,
            device=device.id,
            detection=detection,
            received_s=uplink.received_s,
        )
        list_for_review(cloud, patient, report)


def _find_patient_or_log(
    cloud: Cloud, patient_id: str | None, device: str | None = None
) -> PatientRecord | None:
    patient = find_patient(cloud.table, patient_id) if patient_id else None
    if patient is None:
        logger.warning(
            "A message was ignored because it belongs to no patient", patient=patient_id, device=device
        )
    return patient
