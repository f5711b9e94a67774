"""The feature sets that a patient's device must go on uploading."""

from functions.aws.table import Table
from functions.store.models import find_model
from functions.store.patients import PatientRecord
from preictal.job import METHOD_SETS


def keep_needed_sets(table: Table, patient: PatientRecord) -> None:
    """Without the method's sets training starves. Without a running model's, it is never scored again."""
    needed = [*METHOD_SETS[patient.method]]
    for version in (patient.active_model, patient.silent_model):
        if record := find_model(table, patient.id, version):
            needed += record.feature_set.split("+")
    patient.upload_sets = tuple(dict.fromkeys([*patient.upload_sets, *needed]))
