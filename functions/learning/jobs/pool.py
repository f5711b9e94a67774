"""Whose data a pooled model may learn from."""

from collections.abc import Sequence

from functions.aws.table import Table
from functions.store.patients import PatientRecord, patient_key
from functions.store.training import Training, pool_partition
from preictal.job import MIN_DONORS

MAX_DONORS = 16
"""Each has a channel of its own, and SageMaker allows a job 20."""

_PAGE_SIZE = 100
_MAX_PAGES = 10


def find_donors(table: Table, fingerprint: str, recipient: str) -> list[str]:
    """Consenting patients whose own data has trained a model on this montage. None, if they are too few."""
    donors: list[str] = []
    cursor = None
    for _ in range(_MAX_PAGES):
        page = table.page(Training, pool_partition(fingerprint), listing=True, limit=_PAGE_SIZE, cursor=cursor)
        donors += _consenting(table, [each.patient for each in page.items if each.patient != recipient])
        if len(donors) >= MAX_DONORS or not (cursor := page.cursor):
            break
    return donors[:MAX_DONORS] if len(donors) >= MIN_DONORS else []


def _consenting(table: Table, patient_ids: Sequence[str]) -> list[str]:
    patients = table.get_many(PatientRecord, [patient_key(each) for each in patient_ids])
    return [
        each.id for each in patients if each.consent.features and each.consent.pooling and not each.erasing
    ]


def all_donors_consent(table: Table, donors: Sequence[str]) -> bool:
    return len(_consenting(table, donors)) == len(donors)
