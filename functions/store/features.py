"""A patient's features and risks in S3.

    features/PATIENT/DAY/SET/MONTAGE/COLUMNS/FIRST-LAST-DIGEST.pfb
    features/detection/PATIENT/DAY/detection/MONTAGE/COLUMNS/FIRST-LAST-DIGEST.pfb
    risks/PATIENT/DAY/vVERSION/MONTAGE/COLUMNS/FIRST-LAST-DIGEST.pfb

DAY is in UTC. FIRST and LAST are the start times of the first and last window, in milliseconds. A key is
computed from the content, so a duplicate batch creates no new object. An object that compaction wrote ends in
`-UPTO.pfb`. It replaces every object of its folder that lies within its period and was written by UPTO.
"""

import hashlib
import re
import time
import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from functions.aws.cloud import Cloud
from functions.aws.objects import put_once
from functions.aws.table import sortable_time
from functions.store.days import DAY_S, Day, Minutes, day_key, day_name, minutes_of
from functions.store.patients import PatientRecord
from functions.store.records import DETECTION_FEATURES
from preictal.errors import InputError
from preictal.features import DETECTION_SET
from preictal.wire.batches import RISK_SET, FeatureBatch
from preictal.wire.merge import SUFFIX, decode_stored, stored_header

FEATURES, RISKS = "features", "risks"
END_OF_TIME_S = 2.0**33
MIN_COMPACTION_AGE_S = 3600
"""The age from which compaction may join an object with others."""
DETECTION_KEPT_S = 35 * DAY_S
"""How long the detector's features are kept, unless they lie near an entry of the diary."""

_KEY = re.compile(
    rf"(?P<folder>(?:{DETECTION_FEATURES}|[^/]+)/[^/]+/(?P<day>[^/]+)/(?P<series>[^/]+)/"
    r"(?P<fingerprint>[^/]+)/[^/]+)/"
    rf"(?P<first>\d+)-(?P<last>\d+)-[0-9a-f]+(-(?P<upto>\d+))?{re.escape(SUFFIX)}"
)


@dataclass(frozen=True)
class StoredBatch:
    """An S3 object, as its key describes it. `series` is the feature set, or `v` and the model's version."""

    key: str
    folder: str
    series: str
    fingerprint: str
    first_s: float
    last_s: float
    size_bytes: int
    written_s: float
    joins_upto_s: float | None

    def replaces(self, other: "StoredBatch") -> bool:
        """Tell whether compaction has joined `other` into this object."""
        return (
            self.joins_upto_s is not None
            and other.folder == self.folder
            and other.key != self.key
            and other.written_s <= self.joins_upto_s
            and self.first_s <= other.first_s
            and other.last_s <= self.last_s
        )


def put_batch(
    cloud: Cloud, patient: PatientRecord, batch: FeatureBatch, *, shown: bool | None = None
) -> bool:
    """Store features or risks and update the patient's timeline. Without consent, return False instead.

    The timeline shows the risks of the active model only, unless `shown` says otherwise. The detector's
    features are left off it: one good channel makes them usable, which would hide that the predictor has no
    usable signal.
    """
    header, block = batch.header, batch.block
    is_risk = header.feature_set == RISK_SET
    if is_risk and (header.model_version is None or block.names != (RISK_SET,)):
        raise InputError("A batch of risks must name its model's version and have the one column `risk`.")
    if not patient.consent.features:
        return False
    as_risk = is_risk and (header.model_version == patient.active_model if shown is None else shown)
    numbers = block.start_s // DAY_S
    for number in map(int, np.unique(numbers)):
        rows = block.rows(numbers == number)
        write_object(cloud, patient.id, FeatureBatch(header, rows))
        minutes = None if header.feature_set == DETECTION_SET else minutes_of(rows, number, as_risk=as_risk)
        _update_day(cloud, patient.id, number, minutes)
    return True


def write_object(
    cloud: Cloud, patient_id: str, batch: FeatureBatch, joins_upto_s: float | None = None
) -> None:
    """Write the rows of one day, unless the object exists: the bucket keeps each overwrite as a version."""
    batch = FeatureBatch(stored_header(batch.header), batch.block)
    put_once(cloud, _object_key(patient_id, batch, joins_upto_s), batch.encode())


def list_batches(
    cloud: Cloud,
    patient_id: str,
    feature_set: str | None = None,
    since_s: float = 0,
    until_s: float = END_OF_TIME_S,
) -> list[StoredBatch]:
    """List the objects of a feature set in a period, in time order. None means all sets for prediction.

    Compaction deletes none of them for at least two days.
    """
    prefix = f"{_root(feature_set)}/{patient_id}/"
    first_day, last_day = (
        day_name(int(np.clip(at_s, 0, END_OF_TIME_S) // DAY_S)) for at_s in (since_s, until_s)
    )
    found = []
    for one in list_objects(cloud, prefix, after=first_day):
        if one.key.removeprefix(prefix).partition("/")[0] > last_day:
            break
        # Keys are rounded to the millisecond, and rows are not.
        if (
            feature_set in (None, one.series)
            and one.last_s + 0.001 >= since_s
            and one.first_s - 0.001 < until_s
        ):
            found.append(one)
    return sorted(without_replaced(found), key=lambda one: (one.first_s, one.key))


def read_objects(cloud: Cloud, stored: Sequence[StoredBatch]) -> list[FeatureBatch]:
    get = partial(cloud.s3.get_object, Bucket=cloud.settings.bucket)
    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(lambda one: decode_stored(get(Key=one.key)["Body"].read()), stored))


def list_objects(cloud: Cloud, prefix: str, after: str = "") -> Iterator[StoredBatch]:
    """Yield every batch under a prefix in key order, including those that compaction has replaced."""
    pages = cloud.s3.get_paginator("list_objects_v2").paginate(
        Bucket=cloud.settings.bucket, Prefix=prefix, StartAfter=prefix + after
    )
    for entry in (entry for page in pages for entry in page.get("Contents", [])):
        if parts := _KEY.fullmatch(entry["Key"]):
            yield StoredBatch(
                key=entry["Key"],
                folder=parts["folder"],
                series=parts["series"],
                fingerprint=parts["fingerprint"],
                first_s=int(parts["first"]) / 1000,
                last_s=int(parts["last"]) / 1000,
                size_bytes=entry["Size"],
                written_s=round(entry["LastModified"].timestamp(), 3),
                joins_upto_s=int(parts["upto"]) / 1000 if parts["upto"] else None,
            )


def without_replaced(stored: Sequence[StoredBatch]) -> list[StoredBatch]:
    """Return the objects that compaction has not joined into another of the list."""
    joined: dict[str, list[StoredBatch]] = {}
    for one in stored:
        if one.joins_upto_s is not None:
            joined.setdefault(one.folder, []).append(one)
    return [one for one in stored if not any(whole.replaces(one) for whole in joined.get(one.folder, []))]


def _object_key(patient_id: str, batch: FeatureBatch, joins_upto_s: float | None) -> str:
    header, block = batch.header, batch.block
    is_risk = header.feature_set == RISK_SET
    root, series = _root(header.feature_set), f"v{header.model_version}" if is_risk else header.feature_set
    columns = _digest(repr((block.names, float(block.window_s), header.model_version)).encode())[:8]
    content = _digest(block.start_s.tobytes() + block.usable.tobytes() + block.values.tobytes())[:16]
    name = f"{sortable_time(block.start_s[0])}-{sortable_time(block.start_s[-1])}-{content}"
    if joins_upto_s is not None:
        name += f"-{sortable_time(joins_upto_s)}"
    day = day_name(int(block.start_s[0] // DAY_S))
    return f"{root}/{patient_id}/{day}/{series}/{header.montage.fingerprint}/{columns}/{name}{SUFFIX}"


def _root(feature_set: str | None) -> str:
    return {RISK_SET: RISKS, DETECTION_SET: DETECTION_FEATURES}.get(feature_set or "", FEATURES)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _update_day(cloud: Cloud, patient_id: str, number: int, minutes: Minutes | None) -> None:
    """Add minutes to a day's summary and schedule its compaction. The detector's features have no minutes."""

    def add(day: Day) -> None:
        if minutes is not None:
            day.add(minutes)
        elif day.prune_s is None:
            day.prune_s = time.time() + DETECTION_KEPT_S
        if day.compact_s is None:
            offset_s = zlib.crc32(patient_id.encode()) % DAY_S  # spreads the fleet's work over the day
            day.compact_s = max((number + 1) * DAY_S + offset_s, time.time()) + MIN_COMPACTION_AGE_S

    key = day_key(patient_id, number)
    cloud.table.update(lambda: cloud.table.get(Day, key) or Day(patient=patient_id, number=number), add)
