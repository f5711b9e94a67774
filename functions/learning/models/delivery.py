"""Delivery of a model or detector to the device that asks for it."""

from functions.aws.cloud import Cloud
from functions.aws.table import Table
from functions.aws.telemetry import logger
from functions.iot.downlink import send_to_device
from functions.iot.uplink import Uplink
from functions.store.detectors import DetectorRecord, find_detector
from functions.store.models import ModelRecord, find_model
from functions.store.patients import PatientRecord, find_patient
from preictal.wire.messages import ModelOffer, ModelRequest

URL_EXPIRY_S = 900


def offer_model(cloud: Cloud, uplink: Uplink, request: ModelRequest) -> None:
    """Send the device a download URL and the signature of the version that it asks for.

    Only a version that the device's present patient should run is offered. An outdated request, as after a
    rollback, gets no answer, because the shadow tells the device what to ask for instead.
    """
    device = uplink.device
    patient = find_patient(cloud.table, device.patient) if device.patient else None
    record = _find_desired_model(cloud.table, patient, request.version) if patient else None
    if record is None:
        logger.info(
            "A device asked for a model that it is not to run", device=device.id, version=request.version
        )
        return
    url = cloud.s3.generate_presigned_url(
        "get_object", {"Bucket": cloud.settings.bucket, "Key": record.bundle_key}, URL_EXPIRY_S
    )
    offer = ModelOffer(
        version=record.version,
        url=url,
        size_bytes=record.size_bytes,
        sha256=record.sha256,
        patient=record.patient,
        signature=record.signature,
    )
    send_to_device(cloud, device.id, offer)


def _find_desired_model(
    table: Table, patient: PatientRecord, version: int
) -> ModelRecord | DetectorRecord | None:
    """Return the version's record if it is the patient's active model, silent model or detector."""
    if version in (patient.active_model, patient.silent_model):
        return find_model(table, patient.id, version)
    return find_detector(table, patient.id, version) if version == patient.detector else None
