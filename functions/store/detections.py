"""The review list of detections: every seizure alarm, and the events that raised no alarm."""

from typing import Literal

from functions.aws.table import Item, Key, Page, Table, sortable_time
from functions.store.clips import ClipOwner
from functions.store.fields import Id
from functions.store.patients import patient_partition
from functions.token_bucket import TokenBucket
from preictal.alarms.rules import TOP_LEVEL
from preictal.wire.messages import Detection

DetectionVerdict = Literal["seizure", "dismissed"]

PROLONGED_S = 300
BRIEF_KEPT_S = 30 * 86_400

_LONGEST_S = 86_400


class DetectionRecord(ClipOwner):
    """A detected event. `detection` is the device's newest message about it.

    If the event `alarmed`, `id` is also the id of its alert.
    """

    device: str
    detection: Detection
    received_s: float
    alarmed: bool = False
    verdict: DetectionVerdict | None = None

    def key(self) -> Key:
        return detection_key(self.patient, self.id)

    def listing(self) -> Key:
        """List unreviewed sustained events before brief ones, of which there are many more."""
        reviewed = self.verdict is not None
        rank = int(self.sustained or reviewed)
        place = f"{_list_prefix(reviewed)}{rank}#{sortable_time(self.detection.onset_s)}#{self.id}"
        return Key(_listing(self.patient), place)

    def expires_s(self) -> float | None:
        """Let a brief event expire, unless it was reviewed or has a clip."""
        kept = self.sustained or self.verdict is not None or self.clip != "none"
        return None if kept else self.received_s + BRIEF_KEPT_S

    @property
    def sustained(self) -> bool:
        """Whether the event alarmed, or would have with the seizure alarm switched on."""
        return self.alarmed or self.detection.detected_s is not None

    @property
    def span_s(self) -> tuple[float, float]:
        return self.detection.onset_s, self.detection.onset_s + duration_of(self.detection)


class ReviewLimits(Item):
    """Rate limits on a patient's review list. `unlisted_s` is when they last kept an event out of it."""

    patient: Id
    brief: TokenBucket = TokenBucket(burst=50, every_s=1800)
    sustained: TokenBucket = TokenBucket(burst=200, every_s=300)
    brief_clips: TokenBucket = TokenBucket(burst=5, every_s=86_400 / 5)
    unlisted_s: float | None = None

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "review-limits")


def duration_of(detection: Detection) -> float:
    """Return how long the EEG has shown the event, in seconds."""
    return min(max(0, detection.seen_s - detection.onset_s), _LONGEST_S)


def is_prolonged(detection: Detection) -> bool:
    return detection.level == TOP_LEVEL or duration_of(detection) >= PROLONGED_S


def detection_key(patient_id: str, detection_id: str) -> Key:
    return Key(patient_partition(patient_id), f"detection#{detection_id}")


def load_detection(table: Table, patient_id: str, detection_id: str) -> DetectionRecord:
    missing = f"There is no detection {detection_id}. `preictal detection list` shows the ids."
    return table.require(DetectionRecord, detection_key(patient_id, detection_id), missing)


def all_detections(table: Table, patient_id: str) -> list[DetectionRecord]:
    return list(table.all(DetectionRecord, patient_partition(patient_id), "detection#"))


def load_review_limits(table: Table, patient_id: str) -> ReviewLimits:
    fresh = ReviewLimits(patient=patient_id)
    return table.get(ReviewLimits, fresh.key()) or fresh


def newest_detections(
    table: Table, patient_id: str, *, reviewed: bool, limit: int, cursor: str | None
) -> Page[DetectionRecord]:
    page = table.page(
        DetectionRecord,
        _listing(patient_id),
        _list_prefix(reviewed),
        listing=True,
        reverse=True,
        limit=limit,
        cursor=cursor,
    )
    # The index lags, so read the records again: a detection that was just reviewed must not be offered.
    current = table.get_many(DetectionRecord, [record.key() for record in page.items])
    return Page([record for record in current if (record.verdict is not None) == reviewed], page.cursor)


def _listing(patient_id: str) -> str:
    return f"detections#{patient_partition(patient_id)}"


def _list_prefix(reviewed: bool) -> str:
    return "reviewed#" if reviewed else "waiting#"
