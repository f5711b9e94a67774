"""Ingestion of a device's batches. Each window belongs to the patient who had the device at the time."""

from collections.abc import Iterator

import numpy as np

from functions.aws.cloud import Cloud
from functions.aws.telemetry import logger
from functions.iot.uplink import Uplink
from functions.store.days import DAY_S
from functions.store.devices import Device
from functions.store.features import put_batch
from functions.store.patients import PatientRecord, find_patient
from functions.store.status import find_status
from preictal.arrays import FeatureBlock
from preictal.errors import InputError
from preictal.features import feature_set
from preictal.wire.batches import RISK_SET, FeatureBatch

MAX_DAYS = 4
"""The most UTC days that one message may touch, since each day costs its own writes."""


def ingest_batch(cloud: Cloud, uplink: Uplink) -> None:
    """Store a batch of features or risks. Drop the windows that belong to no consenting patient."""
    batch = FeatureBatch.decode(uplink.payload)
    _validate(batch)
    device = uplink.device
    for patient_id, block in _split_by_patient(device, batch.block):
        patient = find_patient(cloud.table, patient_id) if patient_id else None
        part = FeatureBatch(batch.header, block)
        if patient is None or not put_batch(
            cloud, patient, part, shown=_is_from_active_model(cloud, device, patient, part)
        ):
            logger.info("Windows with no consenting patient were dropped", device=device.id, count=len(block))


def _split_by_patient(device: Device, block: FeatureBlock) -> Iterator[tuple[str | None, FeatureBlock]]:
    """Yield each patient's id with their windows.

    A window that spans a handover may hold the EEG of two people, so it is dropped.
    """
    handovers_s = [assignment.since_s for assignment in device.assignments[1:]]
    assignment_at_start = np.searchsorted(handovers_s, block.start_s, side="right")
    within_one = assignment_at_start == np.searchsorted(handovers_s, block.end_s, side="left")
    for index in np.unique(assignment_at_start[within_one]):
        rows = block.rows(within_one & (assignment_at_start == index))
        yield device.patient_at(rows.start_s[0]), rows


def _validate(batch: FeatureBatch) -> None:
    name = batch.header.feature_set
    if name != RISK_SET and not feature_set(name).uploadable:
        raise InputError(f"The set {name} is for offline use, and the cloud does not store it.")
    if (days := len(np.unique(batch.block.start_s // DAY_S))) > MAX_DAYS:
        raise InputError(f"The batch touches {days} days, and one message may touch {MAX_DAYS}.")


def _is_from_active_model(cloud: Cloud, device: Device, patient: PatientRecord, batch: FeatureBatch) -> bool:
    """Return whether the batch holds the risks of the model that gave the warnings.

    That can be an earlier model, which a device goes on running until it has downloaded the new one.
    """
    version = batch.header.model_version
    if version is None or version == patient.silent_model:
        return False
    if version == patient.active_model:
        return True
    status = find_status(cloud.table, device.id)
    return status is not None and status.report is not None and status.report.active_model == version
