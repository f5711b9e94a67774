"""The channel to the patient's diary and review list."""

import time

from functions.alerts.channels.base import SendContext
from functions.alerts.tasks import RequestClip
from functions.aws.cloud import Cloud
from functions.aws.queues import send
from functions.clips.requests import MARGIN_S, clip_span_s
from functions.diary.detections import record_detection
from functions.diary.outcomes import record_outcome
from functions.store.detections import DetectionRecord
from functions.store.notifications import GivenOutcome, ToDiary, ToSeizureDiary
from functions.store.patients import PatientRecord


def send_warning_outcome(context: SendContext, payload: ToDiary) -> None:
    """Record in the diary whether a seizure followed a warning."""
    record_outcome(
        context.cloud,
        context.patient.id,
        payload.alert,
        payload.outcome,
        started_s=payload.alarm.started_s,
        ends_s=payload.alarm.ends_s,
        answered_s=payload.at_s,
        by=payload.by.id,
    )


def send_seizure(context: SendContext, payload: ToSeizureDiary) -> None:
    """Record a seizure alarm, and its answer if it has one, in the review list and the diary."""
    report = DetectionRecord(
        patient=context.patient.id,
        id=payload.alert,
        device=payload.device,
        detection=payload.detection,
        received_s=time.time(),
        alarmed=True,
    )
    list_for_review(context.cloud, context.patient, report, payload.answer)


def list_for_review(
    cloud: Cloud, patient: PatientRecord, report: DetectionRecord, answer: GivenOutcome | None = None
) -> None:
    """Store a detection for review, and schedule the request for its clip if it is to have one."""
    now_s = time.time()
    record = record_detection(cloud, patient, report, answer, now_s)
    if record and record.clip == "requested":
        delay_s = min(clip_span_s(record)[1] - now_s, MARGIN_S)
        send(cloud, "alerts", RequestClip(patient=patient.id, detection=record.id), delay_s)
