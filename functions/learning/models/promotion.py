"""Which model is active and which is silent, once a job has had its say. The caller saves the changes."""

from dataclasses import dataclass, field

from functions.learning.models.eligibility import (
    activate,
    doubts,
    gate_failures,
    is_conclusive,
    lost_a_seizure,
    news_of,
)
from functions.store.models import ModelRecord
from functions.store.patients import PatientRecord
from preictal.job import JobResult


@dataclass
class PromotionDecision:
    """`news` is what the care team should hear."""

    patient: PatientRecord
    active: ModelRecord | None
    silent: ModelRecord | None
    now_s: float
    news: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._doubted = bool(self.active and doubts(self.active, self.patient))

    def assess(self, result: JobResult, new: ModelRecord | None) -> None:
        """Note how the running models have done on what came after their training."""
        assessments = {each.version: each for each in result.assessments}
        for record in (self.active, self.silent):
            if record and result.data and (found := assessments.get(record.version)):
                record.later, record.problem, record.later_s = found.evidence, found.problem, self.now_s
                record.diary_changed = lost_a_seizure(record, result.data.seizures_s, result.data.start_s)
                if new and new.method == record.method and not record.donors:
                    record.retest = new.evidence.figures

    def consider(self, new: ModelRecord | None, *, held: bool) -> None:
        """A silent model that has proved itself goes before a new one, whose evidence is only a replay."""
        proved = self.silent if self.silent and is_conclusive(self.silent.later) else None
        winner = (
            None if held else next((each for each in (proved, new) if each and self._may_warn(each)), None)
        )
        if winner:
            activate(self.patient, winner, self.now_s)
            self.active, self.silent = winner, None if winner is self.silent else self.silent
            self.news.append(news_of(winner.version))
        elif self.active and not self._doubted and doubts(self.active, self.patient):
            self.news.append(
                f"Recent data no longer supports model {self.active.version}. Ask the clinician."
            )
        if new and new is not winner and self._silent_gives_way():
            self.silent, self.patient.silent_model, new.was_silent = new, new.version, True

    def _may_warn(self, record: ModelRecord) -> bool:
        fits = self.patient.placement != "split" or record.stages > 1
        return fits and not gate_failures(record, self.patient, self.active)

    def _silent_gives_way(self) -> bool:
        """A silent model keeps its place while it is part of the way through a trial that it may yet pass."""
        silent = self.silent
        if silent is None or silent.later is None or silent.diary_changed:
            return True
        return not silent.later.figures.seizures or is_conclusive(silent.later)
