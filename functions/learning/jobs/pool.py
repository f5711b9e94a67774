"""Whose data a pooled model may learn from."""

from collections.abc import Sequence

from functions.aws.table import Table
from functions.store.patients import PatientRecord, patient_key
from functions.store.training import Training, pool_partition
from preictal.job import LEAST_DONORS

MAX_DONORS = 16
"""Each has a channel of its own, and SageMaker allows a job 20."""

_PAGE = 100
_MAX_PAGES = 10


def find_donors(table: Table, fingerprint: str, recipient: str) -> list[str]:
    """Consenting patients whose own data has trained a model on this montage. None, if they are too few."""
    donors: list[str] = []
    cursor = None
    for _ in range(_MAX_PAGES):
        page = table.page(Training, pool_partition(fingerprint), listing=True, limit=_PAGE, cursor=cursor)
        donors += consenting(table, [each.patient for each in page.items if each.patient != recipient])
        if len(donors) >= MAX_DONORS or not (cursor := page.cursor):
            break
    return donors[:MAX_DONORS] if len(donors) >= LEAST_DONORS else []


def consenting(table: Table, patient_ids: Sequence[str]) -> list[str]:
    patients = table.get_many(PatientRecord, [patient_key(each) for each in patient_ids])
    return [
        each.id for each in patients if each.consent.features and each.consent.pooling and not each.erasing
    ]


def all_consent(table: Table, donors: Sequence[str]) -> bool:
    return len(consenting(table, donors)) == len(donors)
