"""Pooled models, which learn from other patients (donors): finding donors, and honouring their consent."""

from collections.abc import Sequence

from functions.access import SYSTEM
from functions.aws.cloud import Cloud
from functions.aws.table import Table
from functions.iot.downlink import sync_shadow
from functions.store.audit import audit_entry
from functions.store.models import find_model
from functions.store.patients import PatientRecord, patient_key
from functions.store.training import Training, pool_partition
from preictal.job import MIN_DONORS

MAX_DONORS = 16
"""Each donor needs an input channel, and SageMaker allows 20 channels for a job."""

_PAGE_SIZE = 100
_MAX_PAGES = 10


def find_donors(table: Table, fingerprint: str, recipient: str) -> list[str]:
    """Return the ids of consenting patients whose own data has trained a model on this montage.

    The list is empty if there are too few for a pool.
    """
    donors: list[str] = []
    cursor = None
    for _ in range(_MAX_PAGES):
        page = table.page(
            Training, pool_partition(fingerprint), listing=True, limit=_PAGE_SIZE, cursor=cursor
        )
        donors += _consenting(table, [each.patient for each in page.items if each.patient != recipient])
        if len(donors) >= MAX_DONORS or not (cursor := page.cursor):
            break
    return donors[:MAX_DONORS] if len(donors) >= MIN_DONORS else []


def all_donors_consent(table: Table, donors: Sequence[str]) -> bool:
    """Return whether every donor still exists and consents to pooling."""
    return len(_consenting(table, donors)) == len(donors)


def withdraw_pooled_models(cloud: Cloud, patient: PatientRecord) -> None:
    """Mark the patient's running models as withdrawn if a donor was erased or no longer consents.

    A withdrawn silent model stops at once. A withdrawn active model goes on warning until it is replaced.
    """
    for version in (patient.active_model, patient.silent_model):
        record = find_model(cloud.table, patient.id, version)
        if record and not record.withdrawn and not all_donors_consent(cloud.table, record.donors):
            record.withdrawn = True
            if version == patient.silent_model:
                patient.silent_model = None
            cloud.table.save(
                record, patient, audit_entry(SYSTEM, "model.withdraw", patient.id, version=version)
            )
            sync_shadow(cloud, patient.device)


def _consenting(table: Table, patient_ids: Sequence[str]) -> list[str]:
    patients = table.get_many(PatientRecord, [patient_key(each) for each in patient_ids])
    return [
        each.id for each in patients if each.consent.features and each.consent.pooling and not each.erasing
    ]
