"""The models that this Lambda holds ready."""

from functools import lru_cache

from functions.aws.cloud import Cloud
from functions.learning.models.registry import read_bundle
from functions.store.models import load_model
from functions.store.patients import PatientRecord
from preictal.errors import InputError
from preictal.model.bundle import Bundle
from preictal.model.runner import Model


def loaded_model(cloud: Cloud, patient: PatientRecord, version: int) -> Model:
    """A device goes on with its old model until it has the new one, so a formerly active model still runs."""
    if version != patient.active_model and not load_model(cloud.table, patient.id, version).was_active:
        raise InputError(f"The device asks for warnings from model {version}, which was never made active.")
    return _model(cloud, patient.id, version)


@lru_cache(maxsize=64)
def _model(cloud: Cloud, patient_id: str, version: int) -> Model:
    name = f"Model {version}"
    return Model(
        Bundle.from_bytes(read_bundle(cloud, load_model(cloud.table, patient_id, version)), name), name
    )
