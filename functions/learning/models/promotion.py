"""The choice of a patient's active and silent models, and what follows from a change of model.

Everything here changes records in memory. The caller saves them.
"""

from dataclasses import dataclass, field

from functions.aws.table import Table
from functions.learning.models.eligibility import (
    doubts,
    gate_failures,
    has_diary_changed,
    is_conclusive,
)
from functions.store.models import ModelRecord, find_model
from functions.store.patients import PatientRecord
from preictal.job import METHOD_SETS, JobResult


@dataclass
class PromotionDecision:
    """The choice of the active and silent models after a training job.

    Call `record_assessments` and then `choose_models`. They change the patient and the model records in
    place, and collect in `bulletins` the texts to send to the care team.
    """

    patient: PatientRecord
    active: ModelRecord | None
    silent: ModelRecord | None
    now_s: float
    bulletins: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._had_doubts = bool(self.active and doubts(self.active, self.patient))

    def record_assessments(self, result: JobResult, new: ModelRecord | None) -> None:
        """Record how the running models did on the data that came after their training."""
        assessments = {each.version: each for each in result.assessments}
        for record in (self.active, self.silent):
            if record and result.data and (found := assessments.get(record.version)):
                record.later, record.problem, record.later_s = found.evidence, found.problem, self.now_s
                record.diary_changed = has_diary_changed(record, result.data.seizures_s, result.data.start_s)
                if new and new.method == record.method and not record.donors:
                    record.retest = new.evidence.figures

    def choose_models(self, new: ModelRecord | None, *, paused: bool) -> None:
        """Activate a model that passes the gate, unless promotion is `paused` after a rollback.

        A silent model with a conclusive trial is preferred to the new one, whose evidence is only a replay. A
        new model that is not activated becomes the silent model, unless that would cut a trial short.
        """
        proven = self.silent if self.silent and is_conclusive(self.silent.later) else None
        winner = (
            None
            if paused
            else next((each for each in (proven, new) if each and self._is_eligible(each)), None)
        )
        if winner:
            activate_model(self.patient, winner, self.now_s)
            self.active, self.silent = winner, None if winner is self.silent else self.silent
            self.bulletins.append(describe_active_model(winner.version))
        elif self.active and not self._had_doubts and doubts(self.active, self.patient):
            self.bulletins.append(
                f"Recent data no longer supports model {self.active.version}. Ask the clinician."
            )
        if new and new is not winner and self._may_replace_silent():
            self.silent, self.patient.silent_model, new.was_silent = new, new.version, True

    def _is_eligible(self, record: ModelRecord) -> bool:
        fits = self.patient.placement != "split" or record.stages > 1
        return fits and not gate_failures(record, self.patient, self.active)

    def _may_replace_silent(self) -> bool:
        """Return False while the silent model is partway through a trial that it may still pass."""
        silent = self.silent
        if silent is None or silent.later is None or silent.diary_changed:
            return True
        return not silent.later.figures.seizures or is_conclusive(silent.later)


def add_required_upload_sets(table: Table, patient: PatientRecord) -> None:
    """Add the feature sets that the patient's method and running models need to the device's uploads.

    Without the method's sets nothing can be trained. Without a running model's, it is never scored again.
    """
    needed = [*METHOD_SETS[patient.method]]
    for version in (patient.active_model, patient.silent_model):
        if record := find_model(table, patient.id, version):
            needed += record.feature_set.split("+")
    patient.upload_sets = tuple(dict.fromkeys([*patient.upload_sets, *needed]))


def activate_model(patient: PatientRecord, record: ModelRecord, now_s: float) -> None:
    """Make the model the patient's active one, and remember the one that it replaces for a rollback."""
    record.activated_s, record.replaced = now_s, patient.active_model
    patient.active_model = record.version
    if patient.silent_model == record.version:
        patient.silent_model = None


def describe_active_model(active: int | None) -> str:
    """Return the bulletin text that tells the care team which model gives the warnings."""
    return (
        f"Model {active} now gives the warnings."
        if active
        else "No model is active, so no warnings will come."
    )


def describe_active_detector(version: int | None) -> str:
    """Return the bulletin text that tells the care team which detector is in use."""
    if version is None:
        return "Seizures are now detected by the generic detector."
    return f"Seizures are now detected by detector {version}, which was trained on this person's own EEG."
