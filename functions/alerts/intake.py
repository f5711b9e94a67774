"""The alerts function's four sources: devices, other functions and timers, bounces, and the minute tick."""

import time

from pydantic import BaseModel, Field, TypeAdapter

from functions.alerts.dispatchers import AlertDispatcher, BulletinDispatcher
from functions.alerts.events import Acknowledged, Delivered, Detected, Reported
from functions.alerts.failures import record_failure
from functions.alerts.review_list import list_for_review
from functions.alerts.seizure_state_machine import button_of
from functions.alerts.tasks import AlertTask, Notify, RaiseAlarm, ReportLate, RequestClip, Timer
from functions.alerts.topics import contact_of_topic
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
_REQUEST: TypeAdapter[AlertTask] = TypeAdapter(AlertTask)


class _Bounce(BaseModel):
    topic_arn: str = Field(alias="TopicArn")
    message_id: str = Field(alias="MessageId")


def take_urgent(cloud: Cloud, body: str) -> None:
    """A warning, a detection, or a press of the device's button."""
    uplink = open_envelope(cloud, body)
    message, device = decode_urgent(uplink.payload), uplink.device
    if isinstance(message, Detection):
        _take_detection(cloud, uplink, message)
        return
    at_s = message.started_s if isinstance(message, Alarm) else message.at_s
    if (patient := _patient(cloud, device.patient_at(at_s), device=device.id)) is None:
        return
    dispatcher = AlertDispatcher(cloud, patient, alert_id_for(device.id, message.warning_id))
    if isinstance(message, Alarm):
        dispatcher.run(Reported(message, device.id, uplink.received_s))
    else:
        dispatcher.run(Acknowledged(message.level, button_of(device.id), message.at_s))


def take_request(cloud: Cloud, body: str) -> None:
    request = _REQUEST.validate_json(body)
    if (patient := _patient(cloud, request.patient)) is None:
        return
    match request:
        case RaiseAlarm():
            dispatcher = AlertDispatcher(
                cloud, patient, alert_id_for(request.device, request.alarm.warning_id)
            )
            dispatcher.run(Reported(request.alarm, request.device, request.received_s, request.only))
        case Timer(alert=str(alert_id)):
            AlertDispatcher(cloud, patient, alert_id, request.at_s).wake()
        case Timer():
            BulletinDispatcher(cloud, patient, request.at_s).run(None)
        case Notify():
            BulletinDispatcher(cloud, patient).run(request.notice)
        case ReportLate():
            BulletinDispatcher(cloud, patient).run(request.late)
        case RequestClip():
            if record := cloud.table.get(DetectionRecord, detection_key(patient.id, request.detection)):
                send_clip_request(cloud, patient, record)


def take_bounce(cloud: Cloud, body: str) -> None:
    """A message that SNS gave up on. An open alert stops waiting for that contact."""
    bounce = _Bounce.model_validate_json(body)
    contact_id = contact_of_topic(cloud, bounce.topic_arn)
    if (patient := _patient(cloud, patient_of_contact(contact_id))) is None:
        return
    record_failure(cloud, contact_id, "SNS could not deliver a message", bounce.message_id)
    seizures, warnings = (
        load_seizure_log(cloud.table, patient.id),
        load_alert_rate_limits(cloud.table, patient.id),
    )
    for alert_id in filter(None, (seizures.latest_alert, warnings.latest_alert)):
        dispatcher = AlertDispatcher(cloud, patient, alert_id)
        if dispatcher.load().closed_s is None:
            dispatcher.run(Delivered(contact_id, sent=False, reachable=False))


def sweep(cloud: Cloud) -> None:
    """The net under the timers: wake whatever should have been woken already."""
    for partition in DUE_SHARDS.partitions:
        for key in cloud.table.due(partition, time.time() - _OVERDUE_S):
            alert_id = key.sort.removeprefix(ALERT_PREFIX) if key.sort.startswith(ALERT_PREFIX) else None
            patient_id = key.partition.removeprefix(patient_partition(""))
            send(cloud, "alerts", Timer(patient=patient_id, alert=alert_id))


def _take_detection(cloud: Cloud, uplink: Uplink, detection: Detection) -> None:
    """The device decides: if it sounded in the room, the team is paged whatever the switch says now."""
    device = uplink.device
    if (patient := _patient(cloud, device.patient_at(detection.onset_s), device=device.id)) is None:
        return
    alert_id = alert_id_for(device.id, detection.detection_id)
    dispatcher = AlertDispatcher(cloud, patient, alert_id)
    # If the alarm was switched off during a seizure, its end comes at level 0.
    if detection.level or dispatcher.load().seizure:
        dispatcher.run(Detected(detection, device.id, uplink.received_s))
    else:
        report = DetectionRecord(
            patient=patient.id,
            id=alert_id,
            device=device.id,
            detection=detection,
            received_s=uplink.received_s,
        )
        list_for_review(cloud, patient, report)


def _patient(cloud: Cloud, patient_id: str | None, device: str | None = None) -> PatientRecord | None:
    patient = find_patient(cloud.table, patient_id) if patient_id else None
    if patient is None:
        logger.warning("A message is for no patient", patient=patient_id, device=device)
    return patient
