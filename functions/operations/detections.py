"""Operations on the review list of detected events, and a clinician's decision on each."""

import time
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from functions.access import STAFF, Actor
from functions.aws.cloud import Cloud
from functions.aws.table import Page, retry_on_conflict
from functions.clips.requests import (
    allows_clips,
    expect_clip,
    require_clip_consent,
    require_clip_source,
    send_clip_request,
)
from functions.clips.traces import Traces, read_traces
from functions.diary.detections import decide_detection
from functions.diary.edit import DiaryEdit, detection_entry_id
from functions.errors import ConflictError
from functions.learning.jobs.tasks import send_start_task
from functions.operations.diary import EntryView, refuse_confirmed_twin
from functions.operations.review import NEARBY_S, TraceQuery
from functions.store.audit import audit_entry
from functions.store.clips import ClipState
from functions.store.detections import (
    DetectionRecord,
    DetectionVerdict,
    duration_of,
    load_detection,
    newest_detections,
)
from functions.store.diary import DiaryEntry, EntryKind, entries_between, entry_key
from functions.store.patients import PatientRecord, load_patient


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class DetectionQuery(_Request):
    """Which detections to list: those that wait for a decision, or with `reviewed` those that have one."""

    reviewed: bool = False
    limit: int = Field(50, ge=1, le=200)
    cursor: str | None = None


class Decision(_Request):
    """A clinician's decision on a detection."""

    verdict: DetectionVerdict


class DetectionView(BaseModel):
    """An event that the seizure detector found.

    An `alarm` paged the care team, and `id` is also the id of its alert. A `sustained` event would have paged
    them if the seizure alarm had been on. A `brief` event was too short or too doubtful.

    If `end_known` is false, the event may have lasted longer than `duration_s`. `score` is the highest
    threshold at which it would have alarmed. `detector` is the detector's version, or null for the generic
    one. `clip` is `none` unless the patient consents to clips.
    """

    id: str
    kind: Literal["alarm", "sustained", "brief"]
    onset_s: float
    duration_s: float
    end_known: bool
    score: float
    detector: int | None
    verdict: DetectionVerdict | None
    clips_allowed: bool
    clip: ClipState
    clip_reason: str


class DetectionDetail(DetectionView):
    """A detection, with the diary entries within four hours of it.

    `outcome` is the care team's answer to its alert, and is given only until a clinician decides.
    """

    outcome: EntryKind | None
    diary: list[EntryView]


def list_detections(
    cloud: Cloud, actor: Actor, patient_id: str, request: DetectionQuery
) -> Page[DetectionView]:
    """List the detections that wait for a decision, or with `reviewed` those that have one.

    The newest come first, except that waiting brief events come after all the others.
    """
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    page = newest_detections(cloud.table, patient_id, **request.model_dump())
    return Page([_view(record, patient) for record in page.items], page.cursor)


def show_detection(cloud: Cloud, actor: Actor, patient_id: str, detection_id: str) -> DetectionDetail:
    """Return one detection, with the diary entries around it."""
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    record = load_detection(cloud.table, patient_id, detection_id)
    start_s, end_s = record.span_s
    own = cloud.table.get(DiaryEntry, entry_key(patient_id, detection_entry_id(record.id)))
    nearby = entries_between(cloud.table, patient_id, start_s - NEARBY_S, end_s + NEARBY_S)
    return DetectionDetail(
        **dict(_view(record, patient)),
        outcome=own.kind if own and own.answered_s is not None and record.verdict is None else None,
        diary=[EntryView.of(entry) for entry in nearby],
    )


def show_detection_traces(
    cloud: Cloud, actor: Actor, patient_id: str, detection_id: str, request: TraceQuery
) -> Traces:
    """Return one screen of the detection's raw EEG. It needs a stored clip and the consent to clips."""
    actor.require(STAFF, patient_id)
    require_clip_consent(load_patient(cloud.table, patient_id))
    record = load_detection(cloud.table, patient_id, detection_id)
    if record.clip != "stored":
        raise ConflictError(f"Detection {detection_id} has no clip. Try `preictal detection request-clip`.")
    return read_traces(cloud, record, record.detection.onset_s + request.offset_s, request.span_s)


def request_detection_clip(cloud: Cloud, actor: Actor, patient_id: str, detection_id: str) -> DetectionView:
    """Ask the device to upload the detection's raw EEG. A device keeps only its last few hours of it."""
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    require_clip_source(patient)
    record = cloud.table.update(
        lambda: load_detection(cloud.table, patient_id, detection_id),
        lambda record: expect_clip(record, patient),
        also=[audit_entry(actor, "detection.request-clip", patient_id, detection=detection_id)],
    )
    send_clip_request(cloud, patient, record)
    return _view(record, patient)


def review_detection(
    cloud: Cloud, actor: Actor, patient_id: str, detection_id: str, request: Decision
) -> DetectionView:
    """Confirm or dismiss a detection. The decision can be changed later.

    `seizure` confirms it in the diary, with the onset that the EEG showed. Dismissing a sustained event
    records a false alarm, to which the device adapts its threshold.
    """
    actor.require(STAFF, patient_id)

    def attempt() -> DetectionView:
        edit = DiaryEdit(cloud, patient_id, time.time())
        record = load_detection(cloud.table, patient_id, detection_id)
        if record.verdict != request.verdict:
            if entry := decide_detection(edit, record, request.verdict, actor.id):
                refuse_confirmed_twin(entry, edit)
            details = {"detection": detection_id, "verdict": request.verdict}
            edit.save(record, audit_entry(actor, "detection.review", patient_id, **details))
            send_start_task(cloud, edit.training)
        return _view(record, edit.patient)

    return retry_on_conflict(attempt)


def _view(record: DetectionRecord, patient: PatientRecord) -> DetectionView:
    allowed, detection = allows_clips(patient), record.detection
    return DetectionView(
        id=record.id,
        kind="alarm" if record.alarmed else "sustained" if record.sustained else "brief",
        onset_s=detection.onset_s,
        duration_s=duration_of(detection),
        end_known=detection.ending == "ended",
        score=detection.score,
        detector=detection.detector_version,
        verdict=record.verdict,
        clips_allowed=allowed,
        clip=record.clip if allowed else "none",
        clip_reason=record.clip_reason if allowed else "",
    )
