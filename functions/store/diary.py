"""A patient's diary of seizures and false alarms, which people report and a clinician confirms."""

from typing import Literal

from pydantic import BaseModel

from functions.aws.table import Item, Key, Page, Table, sortable_time
from functions.store.fields import Note
from functions.store.patients import patient_partition

EntryKind = Literal["seizure", "false-alarm"]
EntrySource = Literal["person", "alert", "import", "review", "detection"]

_PREFIX = "diary#"


class DetectionSummary(BaseModel):
    """The detection behind a diary entry.

    `id` is its id in the review list. `detector` is the detector's version, or None for the generic one.
    """

    id: str
    onset_s: float
    duration_s: float
    end_known: bool
    score: float
    detector: int | None = None
    sustained: bool = True

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s


class DiaryEntry(Item):
    """A seizure or a false alarm in the diary.

    A removed entry is kept as a marker, so that a repeated message or import does not bring it back.
    `earliest_s` is set while the onset is only known to lie between then and `onset_s`. An entry that is
    `merged_into` a detection's entry counts as removed, and is restored if that detection was a false alarm.
    """

    patient: str
    id: str
    kind: EntryKind = "seizure"
    onset_s: float
    earliest_s: float | None = None
    duration_s: float = 0
    note: Note = ""
    source: EntrySource
    alert: str | None = None
    reported_by: str
    reported_s: float
    confirmed_by: str | None = None
    removed: bool = False
    detected: DetectionSummary | None = None
    answered_s: float | None = None
    """When a person last marked the detection as a seizure or a false alarm."""
    merged_into: str | None = None

    def key(self) -> Key:
        return entry_key(self.patient, self.id)

    def listing(self) -> Key | None:
        return (
            None if self.removed else Key(_by_time(self.patient), f"{sortable_time(self.onset_s)}#{self.id}")
        )

    @property
    def trains(self) -> bool:
        """Whether models are trained on this entry: only a confirmed seizure is."""
        return self.kind == "seizure" and self.confirmed_by is not None and not self.removed


def entry_key(patient_id: str, entry_id: str) -> Key:
    return Key(patient_partition(patient_id), _PREFIX + entry_id)


def all_entries(table: Table, patient_id: str, *, with_removed: bool = False) -> list[DiaryEntry]:
    """Return every entry in time order. It reads the table and not an index, so the result is current."""
    entries = table.all(DiaryEntry, patient_partition(patient_id), _PREFIX)
    return sorted((e for e in entries if with_removed or not e.removed), key=lambda entry: entry.onset_s)


def confirmed_onsets_s(table: Table, patient_id: str) -> list[float]:
    return [entry.onset_s for entry in all_entries(table, patient_id) if entry.trains]


def entries_between(table: Table, patient_id: str, since_s: float, until_s: float) -> list[DiaryEntry]:
    """Return the entries of a period in time order, from the listing index."""
    between = (sortable_time(since_s), sortable_time(until_s))
    return list(table.all(DiaryEntry, _by_time(patient_id), between=between, listing=True))


def newest_entries(
    table: Table, patient_id: str, since_s: float, until_s: float, limit: int, cursor: str | None
) -> Page[DiaryEntry]:
    between = (sortable_time(since_s), sortable_time(until_s))
    return table.page(
        DiaryEntry,
        _by_time(patient_id),
        between=between,
        listing=True,
        reverse=True,
        limit=limit,
        cursor=cursor,
    )


def _by_time(patient_id: str) -> str:
    return _PREFIX + patient_partition(patient_id)
