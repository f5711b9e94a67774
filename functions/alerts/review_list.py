"""Store a detection for review, and ask for its clip once the device has recorded it."""

import time

from functions.alerts.tasks import RequestClip
from functions.aws.cloud import Cloud
from functions.aws.queues import send
from functions.clips.requests import MARGIN_S, clip_span_s
from functions.diary.detections import record_detection
from functions.store.detections import DetectionRecord
from functions.store.notifications import GivenOutcome
from functions.store.patients import PatientRecord


def list_for_review(
    cloud: Cloud, patient: PatientRecord, report: DetectionRecord, answer: GivenOutcome | None = None
) -> None:
    now_s = time.time()
    record = record_detection(cloud, patient, report, answer, now_s)
    if record and record.clip == "requested":
        delay_s = min(clip_span_s(record)[1] - now_s, MARGIN_S)
        send(cloud, "alerts", RequestClip(patient=patient.id, detection=record.id), delay_s)
