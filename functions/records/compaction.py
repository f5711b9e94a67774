"""Joining a past day's many small objects, so that training reads one.

A joined object hides its parts from every listing the moment that it exists, so no step needs a lock and any
can be repeated. The parts stay for `GRACE_S`, for whoever listed them before. A part is joined only when
`QUIET_S` old, so that no upload which S3 dates earlier can still be on its way.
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
    QUIET_S,
    RISKS,
    StoredBatch,
    list_objects,
    read_objects,
    unreplaced,
    write_object,
)
from functions.store.patients import find_patient
from functions.store.records import DETECTION_FEATURES
from preictal.wire.batches import FeatureBatch
from preictal.wire.merge import merge_blocks

GRACE_S = 2 * 86_400
JOINED_BYTES = 32 * 2**20
"""Unpacked. A joined object ends at the first break between two parts after this much."""

_MAX_BYTES = 3 * JOINED_BYTES
_READ_AHEAD, _READ_AHEAD_BYTES = 16, 4 * 2**20

_Part = tuple[StoredBatch, FeatureBatch]


def compact_day(cloud: Cloud, day: Day, now_s: float) -> None:
    if day.compact_s is None or now_s < day.compact_s or find_patient(cloud.table, day.patient) is None:
        return
    folders: dict[str, list[StoredBatch]] = {}
    for root in (FEATURES, RISKS, DETECTION_FEATURES):
        for one in list_objects(cloud, f"{root}/{day.patient}/{day_name(day.number)}/"):
            folders.setdefault(one.folder, []).append(one)
    again_s = [at_s for stored in folders.values() for at_s in _compact(cloud, day.patient, stored, now_s)]
    day.compact_s = min(again_s, default=None)
    with suppress(StaleError):  # more has arrived, so the day rightly stays due
        cloud.table.save(day)


def _compact(cloud: Cloud, patient_id: str, stored: Sequence[StoredBatch], now_s: float) -> list[float]:
    """Compact one folder, and return the times at which there will be more to do."""
    live = unreplaced(stored)
    ripe = [one for one in stored if one.joins_upto_s is not None and one.written_s + GRACE_S <= now_s]
    spent = [one for one in stored if any(whole.replaces(one) for whole in ripe)]
    delete_objects(cloud, [{"Key": one.key} for one in spent])

    young = [one for one in live if now_s < one.written_s + QUIET_S]
    again_s = [max(one.written_s for one in young) + QUIET_S] if young and len(live) > 1 else []
    if len(live) + len(spent) < len(stored):
        again_s.append(max(one.written_s for one in stored if one.joins_upto_s is not None) + GRACE_S)
    settled = [one for one in live if now_s >= one.written_s + QUIET_S]
    for run in _runs(cloud, settled if len(settled) > 1 else []):
        if len(run) > 1:
            joined = FeatureBatch(run[0][1].header, merge_blocks([batch.block for _, batch in run]))
            write_object(cloud, patient_id, joined, joins_upto_s=max(one.written_s for one, _ in run))
            again_s.append(now_s + GRACE_S + QUIET_S)
    return again_s


def _runs(cloud: Cloud, stored: Sequence[StoredBatch]) -> Iterator[list[_Part]]:
    """Runs whose periods do not touch, so that a joined object holds every part within its period."""
    run: list[_Part] = []
    size_bytes, last_s = 0, 0.0
    for ahead in _read_groups(sorted(stored, key=lambda one: one.first_s)):
        for one, batch in zip(ahead, read_objects(cloud, ahead), strict=True):
            if size_bytes >= JOINED_BYTES and one.first_s > last_s:
                yield run
                run, size_bytes = [], 0
            elif size_bytes >= _MAX_BYTES:
                logger.warning("Objects overlap too much to be joined", folder=one.folder)
                return
            run.append((one, batch))
            size_bytes += batch.block.values.nbytes + batch.block.start_s.nbytes
            last_s = max(last_s, one.last_s)
    yield run


def _read_groups(ordered: Sequence[StoredBatch]) -> Iterator[list[StoredBatch]]:
    """Objects to fetch at once: several small ones, or one large one."""
    group: list[StoredBatch] = []
    for one in ordered:
        too_large = sum(each.size_bytes for each in (*group, one)) > _READ_AHEAD_BYTES
        if group and (len(group) == _READ_AHEAD or too_large):
            yield group
            group = []
        group.append(one)
    if group:
        yield group
