"""Compaction, which joins a past day's many small objects so that training has few to read.

As soon as a joined object exists, every listing leaves out its parts. So no step needs a lock, and any step
can be repeated. The parts are kept for `GRACE_S`, for readers that listed them earlier. A part is joined only
once it is `MIN_COMPACTION_AGE_S` old, so that no upload that S3 will date earlier can still be in flight.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

from functions.aws.cloud import Cloud
from functions.aws.table import StaleError
from functions.aws.telemetry import logger
from functions.records.objects import delete_objects
from functions.store.days import Day, day_name
from functions.store.features import (
    FEATURES,
    MIN_COMPACTION_AGE_S,
    RISKS,
    StoredBatch,
    list_objects,
    read_objects,
    without_replaced,
    write_object,
)
from functions.store.patients import find_patient
from functions.store.records import DETECTION_FEATURES
from preictal.wire.batches import FeatureBatch
from preictal.wire.merge import merge_blocks

GRACE_S = 2 * 86_400
JOINED_BYTES = 32 * 2**20
"""The uncompressed size after which a joined object ends, at the next gap between two parts."""

_MAX_BYTES = 3 * JOINED_BYTES
_READ_AHEAD, _READ_AHEAD_BYTES = 16, 4 * 2**20

_Part = tuple[StoredBatch, FeatureBatch]


def compact_day(cloud: Cloud, day: Day, now_s: float) -> None:
    """Compact one patient's features and risks of one day if that is due, and schedule any further work."""
    if day.compact_s is None or now_s < day.compact_s or find_patient(cloud.table, day.patient) is None:
        return
    folders: dict[str, list[StoredBatch]] = {}
    for root in (FEATURES, RISKS, DETECTION_FEATURES):
        for part in list_objects(cloud, f"{root}/{day.patient}/{day_name(day.number)}/"):
            folders.setdefault(part.folder, []).append(part)
    next_runs_s = [
        at_s for stored in folders.values() for at_s in _compact_folder(cloud, day.patient, stored, now_s)
    ]
    day.compact_s = min(next_runs_s, default=None)
    with suppress(StaleError):  # more data has arrived, so the day must stay due
        cloud.table.save(day)


def _compact_folder(
    cloud: Cloud, patient_id: str, stored: Sequence[StoredBatch], now_s: float
) -> list[float]:
    """Compact one folder, and return the times at which there will be more to do."""
    current = without_replaced(stored)
    past_grace = [
        part for part in stored if part.joins_upto_s is not None and part.written_s + GRACE_S <= now_s
    ]
    replaced = [part for part in stored if any(joined_object.replaces(part) for joined_object in past_grace)]
    delete_objects(cloud, [{"Key": part.key} for part in replaced])

    recent = [part for part in current if now_s < part.written_s + MIN_COMPACTION_AGE_S]
    next_runs_s = (
        [max(part.written_s for part in recent) + MIN_COMPACTION_AGE_S] if recent and len(current) > 1 else []
    )
    if len(current) + len(replaced) < len(stored):
        next_runs_s.append(max(part.written_s for part in stored if part.joins_upto_s is not None) + GRACE_S)
    settled = [part for part in current if now_s >= part.written_s + MIN_COMPACTION_AGE_S]
    for run in _joinable_runs(cloud, settled if len(settled) > 1 else []):
        if len(run) > 1:
            joined = FeatureBatch(run[0][1].header, merge_blocks([batch.block for _, batch in run]))
            write_object(cloud, patient_id, joined, joins_upto_s=max(part.written_s for part, _ in run))
            next_runs_s.append(now_s + GRACE_S + MIN_COMPACTION_AGE_S)
    return next_runs_s


def _joinable_runs(cloud: Cloud, stored: Sequence[StoredBatch]) -> Iterator[list[_Part]]:
    """Read the parts and yield them in runs, each of which becomes one joined object.

    The runs' periods do not overlap, so that a joined object holds every part within its period.
    """
    run: list[_Part] = []
    size_bytes, last_s = 0, 0.0
    for group in _read_groups(sorted(stored, key=lambda part: part.first_s)):
        for part, batch in zip(group, read_objects(cloud, group), strict=True):
            if size_bytes >= JOINED_BYTES and part.first_s > last_s:
                yield run
                run, size_bytes = [], 0
            elif size_bytes >= _MAX_BYTES:
                logger.warning("Objects overlap too much to be joined", folder=part.folder)
                return
            run.append((part, batch))
            size_bytes += batch.block.values.nbytes + batch.block.start_s.nbytes
            last_s = max(last_s, part.last_s)
    yield run


def _read_groups(ordered: Sequence[StoredBatch]) -> Iterator[list[StoredBatch]]:
    """Yield groups of objects to fetch together: several small ones, or one large one."""
    group: list[StoredBatch] = []
    for part in ordered:
        too_large = sum(each.size_bytes for each in (*group, part)) > _READ_AHEAD_BYTES
        if group and (len(group) == _READ_AHEAD or too_large):
            yield group
            group = []
        group.append(part)
    if group:
        yield group
