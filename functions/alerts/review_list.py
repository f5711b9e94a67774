"""Store a detection for review, and ask for its clip once the device has recorded it."""

import time

from functions.alerts.requests import AskForClip
from functions.cloud import Cloud
from functions.diary.detections import record_detection
from functions.queues import send
from functions.review.clips import MARGIN_S, clip_span_s
from functions.store.detections import DetectionRecord
from functions.store.patients import Patient
from functions.store.sayings import GivenOutcome


def list_for_review(
    cloud: Cloud, patient: Patient, report: DetectionRecord, answer: GivenOutcome | None = None
) -> None:
    now_s = time.time()
    record = record_detection(cloud, patient, report, answer, now_s)
    if record and record.clip == "requested":
        delay_s = min(clip_span_s(record)[1] - now_s, MARGIN_S)
        send(cloud, "alerts", AskForClip(patient=patient.id, detection=record.id), delay_s)
