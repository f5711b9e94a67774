"""Storing a device's batch under the patient who had the device when each window was recorded."""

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
"""Each day in a message costs writes of its own."""


def ingest(cloud: Cloud, uplink: Uplink) -> None:
    batch = FeatureBatch.decode(uplink.payload)
    _check(batch)
    device = uplink.device
    for patient_id, block in by_patient(device, batch.block):
        patient = find_patient(cloud.table, patient_id) if patient_id else None
        part = FeatureBatch(batch.header, block)
        if patient is None or not put_batch(
            cloud, patient, part, shown=_speaks(cloud, device, patient, part)
        ):
            logger.info("Windows with no consenting patient were dropped", device=device.id, count=len(block))


def by_patient(device: Device, block: FeatureBlock) -> Iterator[tuple[str | None, FeatureBlock]]:
    """Runs of windows with their patient. One that spans a handover may hold both, and is neither's."""
    handovers_s = [assignment.since_s for assignment in device.assignments[1:]]
    begun = np.searchsorted(handovers_s, block.start_s, side="right")
    whole = begun == np.searchsorted(handovers_s, block.end_s, side="left")
    for turn in np.unique(begun[whole]):
        rows = block.rows(whole & (begun == turn))
        yield device.patient_at(rows.start_s[0]), rows


def _check(batch: FeatureBatch) -> None:
    name = batch.header.feature_set
    if name != RISK_SET and not feature_set(name).uploadable:
        raise InputError(f"The set {name} is for offline use, and the cloud does not store it.")
    if (days := len(np.unique(batch.block.start_s // DAY_S))) > MAX_DAYS:
        raise InputError(f"The batch touches {days} days, and one message may touch {MAX_DAYS}.")


def _speaks(cloud: Cloud, device: Device, patient: PatientRecord, batch: FeatureBatch) -> bool:
    """Whether these are the risks that warned: a device keeps its last model until it has the wanted one."""
    version = batch.header.model_version
    if version is None or version == patient.silent_model:
        return False
    if version == patient.active_model:
        return True
    status = find_status(cloud.table, device.id)
    return status is not None and status.report is not None and status.report.active_model == version
