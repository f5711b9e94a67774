"""Operations on the review queue: the episodes that a model is unsure of, and their labels."""

import time

from pydantic import BaseModel, ConfigDict, Field

from functions.access import STAFF, Actor
from functions.aws.cloud import Cloud
from functions.aws.table import Page, retry_on_conflict
from functions.clips.requests import (
    MARGIN_S,
    allows_clips,
    expect_clip,
    require_clip_consent,
    require_clip_source,
    send_clip_request,
)
from functions.clips.traces import Traces, read_traces
from functions.errors import ConflictError
from functions.learning.jobs.tasks import send_start_task
from functions.operations.diary import EntryView
from functions.store.audit import audit_entry
from functions.store.clips import ClipState
from functions.store.diary import DiaryEntry, entries_between, entry_key
from functions.store.episodes import Episode, load_episode, newest_episodes
from functions.store.patients import PatientRecord, load_patient
from functions.store.training import load_training
from preictal.job import EpisodeAnswer

LABELS_FOR_A_JOB = 5
"""This many new labels request a training job."""
NEARBY_S = 4 * 3600


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class EpisodeQuery(_Request):
    """Which episodes to list: those that wait for an answer, or with `with_answered` all of them."""

    with_answered: bool = False
    limit: int = Field(50, ge=1, le=200)
    cursor: str | None = None


class Label(_Request):
    """A clinician's label for an episode."""

    answer: EpisodeAnswer


class TraceQuery(_Request):
    """Which part of a clip to return.

    `offset_s` counts from an episode's start or a detection's onset. It can be negative, since a clip begins
    a little earlier.
    """

    offset_s: float = Field(0, ge=-MARGIN_S, le=3600)
    span_s: float = Field(10, ge=1, le=60)


class EpisodeView(BaseModel):
    """A period of EEG that a clinician is asked to label.

    `clip` is `none` unless the patient consents to clips, even if a clip is stored.
    """

    id: str
    start_s: float
    end_s: float
    confidence: float
    asked_s: float
    answer: EpisodeAnswer | None
    answered_by: str | None
    answered_s: float | None
    clips_allowed: bool
    clip: ClipState
    clip_reason: str


class EpisodeDetail(EpisodeView):
    """An episode, with its risks and the diary entries within four hours of it.

    `risks` has one value for each window that starts at `times_s`, and null for an unusable window.
    """

    times_s: list[float]
    risks: list[float | None]
    diary: list[EntryView]


def list_episodes(cloud: Cloud, actor: Actor, patient_id: str, request: EpisodeQuery) -> Page[EpisodeView]:
    """List the episodes that wait for an answer, or with `with_answered` all of them, newest first."""
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    page = newest_episodes(cloud.table, patient_id, **request.model_dump())
    return Page([_view(episode, patient) for episode in page.items], page.cursor)


def show_episode(cloud: Cloud, actor: Actor, patient_id: str, episode_id: str) -> EpisodeDetail:
    """Return one episode, with its risks and the diary entries around it."""
    actor.require(STAFF, patient_id)
    patient, episode = (
        load_patient(cloud.table, patient_id),
        load_episode(cloud.table, patient_id, episode_id),
    )
    question = episode.question
    nearby = entries_between(cloud.table, patient_id, question.start_s - NEARBY_S, question.end_s + NEARBY_S)
    return EpisodeDetail(
        **dict(_view(episode, patient)),
        times_s=question.times_s,
        risks=question.risks,
        diary=[EntryView.of(entry) for entry in nearby],
    )


def show_traces(cloud: Cloud, actor: Actor, patient_id: str, episode_id: str, request: TraceQuery) -> Traces:
    """Return one screen of the episode's raw EEG. It needs a stored clip and the consent to clips."""
    actor.require(STAFF, patient_id)
    require_clip_consent(load_patient(cloud.table, patient_id))
    episode = load_episode(cloud.table, patient_id, episode_id)
    if episode.clip != "stored":
        raise ConflictError(f"Episode {episode_id} has no clip. Try `preictal review request-clip`.")
    return read_traces(cloud, episode, episode.question.start_s + request.offset_s, request.span_s)


def request_clip(cloud: Cloud, actor: Actor, patient_id: str, episode_id: str) -> EpisodeView:
    """Ask the device again for the episode's raw EEG, as after it was offline.

    A device keeps only its last few hours of raw EEG.
    """
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)
    require_clip_source(patient)
    episode = cloud.table.update(
        lambda: load_episode(cloud.table, patient_id, episode_id),
        lambda episode: expect_clip(episode, patient),
        also=[audit_entry(actor, "episode.request-clip", patient_id, episode=episode_id)],
    )
    send_clip_request(cloud, patient, episode)
    return _view(episode, patient)


def answer_episode(
    cloud: Cloud, actor: Actor, patient_id: str, episode_id: str, request: Label
) -> EpisodeView:
    """Label an episode. The label can be changed later, and five new labels request a training job.

    `seizure` also adds an entry to the diary, where a clinician has to confirm its onset.
    """
    actor.require(STAFF, patient_id)
    patient = load_patient(cloud.table, patient_id)

    def attempt() -> Episode:
        episode, now_s = load_episode(cloud.table, patient_id, episode_id), time.time()
        if episode.answer == request.answer:
            return episode
        training = load_training(cloud.table, patient_id, now_s)
        if request.answer != "unsure" or episode.answer is not None:
            training.new_labels += 1
        if training.new_labels >= LABELS_FOR_A_JOB:
            training.request_job("labels", now_s)
        episode.answer, episode.answered_by, episode.answered_s = request.answer, actor.id, now_s
        audit = audit_entry(actor, "episode.answer", patient_id, episode=episode_id, answer=request.answer)
        cloud.table.save(episode, training, audit, *_diary_changes(cloud, actor, episode, now_s))
        send_start_task(cloud, training)
        return episode

    return _view(retry_on_conflict(attempt), patient)


def _diary_changes(cloud: Cloud, actor: Actor, episode: Episode, now_s: float) -> list[DiaryEntry]:
    """Return the episode's diary entry, added or removed to match the answer unless it is confirmed."""
    entry_id, question, is_seizure = f"review-{episode.id}", episode.question, episode.answer == "seizure"
    if entry := cloud.table.get(DiaryEntry, entry_key(episode.patient, entry_id)):
        entry.removed = entry.removed if entry.confirmed_by else not is_seizure
        return [entry]
    if not is_seizure:
        return []
    new = DiaryEntry(
        patient=episode.patient,
        id=entry_id,
        earliest_s=question.start_s,
        onset_s=question.end_s,
        source="review",
        reported_by=actor.id,
        reported_s=now_s,
    )
    return [new]


def _view(episode: Episode, patient: PatientRecord) -> EpisodeView:
    allowed = allows_clips(patient)
    return EpisodeView(
        **episode.model_dump(include={"id", "asked_s", "answer", "answered_by", "answered_s"}),
        **episode.question.model_dump(include={"start_s", "end_s", "confidence"}),
        clips_allowed=allowed,
        clip=episode.clip if allowed else "none",
        clip_reason=episode.clip_reason if allowed else "",
    )
