"""Operations on the seizure diary.

Only confirmed seizures train a model, and any change to them requests a training job. The docstring of
`functions.learning` follows that request to a new model on the device.
"""

import time
from collections.abc import Callable, Iterable
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from functions.access import EVERYONE, STAFF, Actor
from functions.aws.cloud import Cloud
from functions.aws.table import Page, retry_on_conflict
from functions.diary.edit import DiaryEdit
from functions.errors import ConflictError, NotFoundError
from functions.learning.jobs.tasks import send_start_task
from functions.store.audit import AuditEntry, audit_entry
from functions.store.diary import DiaryEntry, EntryKind, EntrySource, newest_entries
from functions.store.features import END_OF_TIME_S
from functions.store.fields import Note, new_id
from functions.store.patients import load_patient
from preictal.errors import InputError

SAME_SEIZURE_S = 30
"""Two onsets within this time count as one seizure that was entered twice."""

MAX_SEIZURES_AT_ONCE = 5000

_CLOCK_SLACK_S = 300
_PER_TRANSACTION = 90


def _not_in_the_future(onset_s: float) -> float:
    if onset_s > time.time() + _CLOCK_SLACK_S:
        raise ValueError("lies in the future; check the date and the time zone")
    return onset_s


Onset = Annotated[float, Field(ge=0), AfterValidator(_not_in_the_future)]
Duration = Annotated[float, Field(ge=0, le=86_400)]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class PastSeizure(_Request):
    """A seizure's onset and duration. A duration of 0 means that it is not known."""

    onset_s: Onset
    duration_s: Duration = 0


class NewSeizure(PastSeizure):
    """A seizure to add. By default it is confirmed if a clinician or operator adds it, and not otherwise."""

    note: Note = ""
    confirmed: bool | None = None


class Correction(_Request):
    """Changes to a diary entry. A field that is left out keeps its value."""

    kind: EntryKind | None = None
    onset_s: Onset | None = None
    duration_s: Duration | None = None
    note: Note | None = None
    confirmed: bool | None = None


class SeizureList(_Request):
    """Past seizures to import, and whether they count as confirmed."""

    seizures: list[PastSeizure] = Field(max_length=MAX_SEIZURES_AT_ONCE)
    confirmed: bool = True


class DiaryQuery(_Request):
    """Which diary entries to list, by the time of their onset."""

    since_s: float = Field(0, ge=0, le=END_OF_TIME_S)
    until_s: float = Field(END_OF_TIME_S, ge=0, le=END_OF_TIME_S)
    limit: int = Field(50, ge=1, le=500)
    cursor: str | None = None


class EntryView(BaseModel):
    """An entry in the seizure diary.

    If `earliest_s` is given, the seizure began at some time between then and `onset_s`. `detection` is the id
    of the matching event in the review list. If `end_known` is false, a detected seizure may have lasted
    longer than `duration_s`.
    """

    id: str
    kind: EntryKind
    onset_s: float
    earliest_s: float | None
    duration_s: float
    note: str
    source: EntrySource
    alert: str | None
    reported_by: str
    confirmed: bool
    confirmed_by: str | None
    detection: str | None
    end_known: bool

    @classmethod
    def of(cls, entry: DiaryEntry) -> "EntryView":
        return cls(
            **entry.model_dump(include=set(cls.model_fields)),
            confirmed=entry.confirmed_by is not None,
            detection=entry.detected.id if entry.detected else None,
            end_known=not (seen := entry.detected) or seen.end_known or entry.duration_s != seen.duration_s,
        )


class Imported(BaseModel):
    """The result of an import: how many seizures were added, and how many were known already."""

    added: int
    known: int


def list_entries(cloud: Cloud, actor: Actor, patient_id: str, request: DiaryQuery) -> Page[EntryView]:
    """List the patient's diary entries, newest first."""
    actor.require(EVERYONE, patient_id)
    load_patient(cloud.table, patient_id)
    page = newest_entries(
        cloud.table, patient_id, request.since_s, request.until_s, request.limit, request.cursor
    )
    return Page([EntryView.of(entry) for entry in page.items], page.cursor)


def add_seizure(cloud: Cloud, actor: Actor, patient_id: str, request: NewSeizure) -> EntryView:
    """Add a seizure to the diary. A confirmed seizure requests a training job.

    If the detector has entered the same seizure, the two are merged and the merged entry is returned.
    """
    actor.require(STAFF if request.confirmed else EVERYONE, patient_id)
    confirmed = actor.role in STAFF if request.confirmed is None else request.confirmed

    def attempt() -> DiaryEntry:
        edit = DiaryEdit(cloud, patient_id, time.time())
        new = edit.add(_new_seizure(patient_id, actor, "person", request, confirmed=confirmed))
        new.note = request.note
        if (entry := edit.merge(new)) is new:
            _refuse_duplicate(entry, edit.entries.values())
        _save_and_start_training(
            cloud, edit, audit_entry(actor, "diary.add", patient_id, entry=entry.id, confirmed=confirmed)
        )
        return entry

    return EntryView.of(retry_on_conflict(attempt))


def correct_entry(
    cloud: Cloud, actor: Actor, patient_id: str, entry_id: str, request: Correction
) -> EntryView:
    """Change a diary entry, confirm it, or take its confirmation back."""
    actor.require(STAFF, patient_id)
    if not (given := request.model_dump(exclude_none=True)):
        raise InputError("Nothing was given to change.")

    def change(entry: DiaryEntry) -> None:
        for name in given.keys() - {"confirmed"}:
            setattr(entry, name, given[name])
        if request.onset_s is not None or entry.kind != "seizure":
            entry.earliest_s = None
        if request.confirmed is not None:
            entry.confirmed_by = (entry.confirmed_by or actor.id) if request.confirmed else None
        if entry.trains and entry.earliest_s is not None:
            raise InputError(
                "This entry only says in which period the seizure began. Give its onset when you confirm it."
            )

    audit = audit_entry(actor, "diary.correct", patient_id, entry=entry_id, fields=[*given])
    return EntryView.of(_change(cloud, patient_id, entry_id, change, audit))


def remove_entry(cloud: Cloud, actor: Actor, patient_id: str, entry_id: str) -> EntryView:
    """Remove an entry from the diary and delete its note."""
    actor.require(STAFF, patient_id)

    def remove(entry: DiaryEntry) -> None:
        entry.removed, entry.note = True, ""

    audit = audit_entry(actor, "diary.remove", patient_id, entry=entry_id)
    return EntryView.of(_change(cloud, patient_id, entry_id, remove, audit))


def import_seizures(cloud: Cloud, actor: Actor, patient_id: str, request: SeizureList) -> Imported:
    """Add a list of past seizures to the diary. It is safe to repeat.

    A seizure is skipped if it is in the diary already, or if it was imported before and then moved or
    removed.
    """
    actor.require(STAFF, patient_id)
    added = 0

    def import_one_transaction() -> int:
        edit = DiaryEdit(cloud, patient_id, time.time())
        seizures = [entry for entry in edit.entries.values() if entry.kind == "seizure" and not entry.removed]
        onsets = np.array([entry.onset_s for entry in seizures if entry.trains or not request.confirmed])
        # A transaction holds 100 items, and each seizure may also change a detection's entry and its record.
        max_count = _PER_TRANSACTION // (3 if any(entry.detected for entry in edit.entries.values()) else 1)
        count = 0
        for seizure in request.seizures:
            entry_id = f"import-{round(seizure.onset_s)}"
            if entry_id not in edit.entries and not (abs(onsets - seizure.onset_s) <= SAME_SEIZURE_S).any():
                entry = _new_seizure(patient_id, actor, "import", seizure, confirmed=request.confirmed)
                entry.id, onsets, count = entry_id, np.append(onsets, seizure.onset_s), count + 1
                edit.add(entry)
            if count == max_count:
                break
        if count:
            audit = audit_entry(
                actor, "diary.import", patient_id, seizures=count, confirmed=request.confirmed
            )
            _save_and_start_training(cloud, edit, audit)
        return count

    while count := retry_on_conflict(import_one_transaction):
        added += count
    return Imported(added=added, known=len(request.seizures) - added)


def _new_seizure(
    patient_id: str, actor: Actor, source: EntrySource, seizure: PastSeizure, *, confirmed: bool
) -> DiaryEntry:
    return DiaryEntry(
        patient=patient_id,
        id=new_id("s"),
        onset_s=seizure.onset_s,
        duration_s=seizure.duration_s,
        source=source,
        reported_by=actor.id,
        reported_s=time.time(),
        confirmed_by=actor.id if confirmed else None,
    )


def refuse_confirmed_twin(entry: DiaryEntry, edit: DiaryEdit) -> None:
    """Raise `ConflictError` if the entry is a confirmed seizure and duplicates another confirmed one."""
    if entry.trains:
        _refuse_duplicate(entry, [other for other in edit.entries.values() if other.trains])


def _refuse_duplicate(entry: DiaryEntry, others: Iterable[DiaryEntry]) -> None:
    for other in others:
        close = abs(other.onset_s - entry.onset_s) <= SAME_SEIZURE_S and not other.removed
        if close and other.id != entry.id and other.kind == "seizure" and other.earliest_s is None:
            raise ConflictError(
                f"The diary has a seizure at that time already: {other.id}. Correct that entry."
            )


def _change(
    cloud: Cloud, patient_id: str, entry_id: str, change: Callable[[DiaryEntry], None], audit: AuditEntry
) -> DiaryEntry:
    def attempt() -> DiaryEntry:
        edit = DiaryEdit(cloud, patient_id, time.time())
        if (entry := edit.find(entry_id)) is None:
            raise NotFoundError(f"There is no diary entry {entry_id}. `preictal diary list` shows the ids.")
        change(entry)
        entry = edit.merge(entry)
        refuse_confirmed_twin(entry, edit)
        _save_and_start_training(cloud, edit, audit)
        return entry

    return retry_on_conflict(attempt)


def _save_and_start_training(cloud: Cloud, edit: DiaryEdit, audit: AuditEntry) -> None:
    """Save the edit. If it changed the confirmed seizures, it has requested a job, which the task starts."""
    edit.save(audit)
    send_start_task(cloud, edit.training)
