"""Export of all that the cloud holds about a patient, as one zip file in S3."""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from functions.aws.cloud import Cloud
from functions.aws.table import StaleError
from functions.records.objects import open_upload
from functions.store.audit import AuditEntry
from functions.store.device_history import load_device_history
from functions.store.devices import Device, device_key
from functions.store.features import FEATURES, RISKS, list_objects, without_replaced
from functions.store.patients import find_patient, patient_partition
from functions.store.records import DETECTION_FEATURES, PATIENT_FOLDERS, Export, export_object_key

TIMEOUT_S = 6 * 3600
"""An export that has not succeeded this long after its request ends as failed."""

_README = """\
All that preictal holds about one patient. Times that end in _s are seconds since 1970 in UTC.

tables/     The records, one JSON file for each kind.
features/   EEG features, by UTC day and feature set.
detection/  The seizure detector's features, one window a second, by UTC day. Read them a day at a time.
risks/      Each model's risk over time, by UTC day and model version.
models/     The trained models and detectors, and the models' reports.
jobs/       What recent training jobs were given and gave back.
clips/      Clips of raw EEG, as EDF.

To read features or risks, with the preictal package for Python:

    from pathlib import Path
    from preictal.wire.merge import merge_batches, read_stored

    for batch in merge_batches(read_stored(Path("features"))):
        print(batch.header.feature_set, batch.block.names, batch.block.start_s, batch.block.values)
"""


def run_export(cloud: Cloud, export: Export, now_s: float) -> None:
    """Write the export's zip file and mark the export as ended. After `TIMEOUT_S` it ends without a file."""
    if export.ended_s is not None or find_patient(cloud.table, export.patient) is None:
        return
    if now_s < export.requested_s + TIMEOUT_S:
        with open_upload(cloud, export_object_key(export.patient, export.id)) as stream:
            with ZipFile(stream, "w") as archive:
                _write_archive(cloud, export.patient, archive, now_s)
            export.size_bytes = stream.tell()
    export.ended_s = now_s
    # Another run may have finished first. Or the patient was erased, and the next sweep deletes the zip.
    with suppress(StaleError):
        cloud.table.save(export)


def _write_archive(cloud: Cloud, patient_id: str, archive: ZipFile, now_s: float) -> None:
    manifest = {"format": 1, "patient": patient_id, "exported_s": now_s}
    documents = {f"tables/{kind}.json": rows for kind, rows in _tables(cloud, patient_id).items()}
    archive.writestr("README.txt", _README)
    for name, document in ({"manifest.json": manifest} | documents).items():
        archive.writestr(name, json.dumps(document, indent=1, ensure_ascii=False), ZIP_DEFLATED)
    for key in _object_keys(cloud, patient_id):
        with suppress(cloud.s3.exceptions.NoSuchKey):  # it expired after it was listed
            body = cloud.s3.get_object(Bucket=cloud.settings.bucket, Key=key)["Body"]
            name = key.replace(f"{DETECTION_FEATURES}/", "detection/", 1).replace(f"/{patient_id}/", "/", 1)
            member = ZipInfo(name, time.gmtime(now_s)[:6])
            with archive.open(member, "w") as file:
                shutil.copyfileobj(body, file)


def _tables(cloud: Cloud, patient_id: str) -> dict[str, list[dict[str, Any]]]:
    """Return the patient's table items by kind, with their audit trail and their periods with each device."""
    partition = patient_partition(patient_id)
    tables: dict[str, list[dict[str, Any]]] = {}
    for key, document in cloud.table.documents(partition):
        document.pop("donors", None)  # these are other patients' ids
        tables.setdefault(key.sort.partition("#")[0], []).append(document)
    trail = cloud.table.all(AuditEntry, f"audit#{partition}", listing=True)
    tables["audit"] = [entry.model_dump(mode="json") for entry in trail]
    devices = cloud.table.get_many(
        Device, [*map(device_key, load_device_history(cloud.table, patient_id).devices)]
    )
    tables["devices"] = [
        {
            "device": device.id,
            "since_s": assignment.since_s,
            "until_s": following.since_s if following else None,
        }
        for device in devices
        for assignment, following in zip(device.assignments, [*device.assignments[1:], None], strict=True)
        if assignment.patient == patient_id
    ]
    return tables


def _object_keys(cloud: Cloud, patient_id: str) -> Iterator[str]:
    for root in PATIENT_FOLDERS:
        prefix = f"{root}/{patient_id}/"
        if root in (FEATURES, RISKS, DETECTION_FEATURES):
            yield from (batch.key for batch in without_replaced(list(list_objects(cloud, prefix))))
        elif root != "exports":
            pages = cloud.s3.get_paginator("list_objects_v2").paginate(
                Bucket=cloud.settings.bucket, Prefix=prefix
            )
            yield from (entry["Key"] for page in pages for entry in page.get("Contents", []))
