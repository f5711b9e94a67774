"""What happens to a patient's data when they withdraw consent, or the device goes to someone else."""

import logging
from dataclasses import dataclass

from pydantic import JsonValue

from edge_agent.alarm.controller import LocalAlarmController
from edge_agent.checkpoint import CheckpointWriter
from edge_agent.desired_state import DesiredStateApplier
from edge_agent.detection.monitor import SeizureMonitor
from edge_agent.pipeline.pipeline import Pipeline
from edge_agent.sources.runner import SourceRunner
from edge_agent.uplink.outbox import Outbox

log = logging.getLogger(__name__)


@dataclass(kw_only=True, eq=False)
class ConsentEnforcer:
    """Replaces the desired state so that no data passes to the next patient, or leaves without consent.

    Raw EEG and models are deleted afterwards, when `DesiredStateApplier.apply` passes the new state on.
    """

    checkpoints: CheckpointWriter
    desired: DesiredStateApplier
    local_alarm: LocalAlarmController
    outbox: Outbox
    pipeline: Pipeline
    seizures: SeizureMonitor
    source: SourceRunner

    def accept(self, document: JsonValue) -> bool:
        """Put the shadow's desired document in force, and return whether it changed anything.

        If it did, the caller must apply the new state and commit.
        """
        former, state = self.desired.state, self.desired.state.updated(document)
        if state == former:
            return False
        reassigned = state.desired.patient != former.desired.patient
        patient_left = reassigned and former.desired.patient is not None
        if patient_left:
            self.seizures.interrupt()
        # Flush before the state changes, so that the open batches are queued under the former patient.
        cut_s = state.desired.patient_since_s - (self.source.shift_s or 0) if reassigned else None
        self.checkpoints.flush(cut_s)
        self.desired.state = state
        if patient_left:
            log.info("The device has another patient now, or none.")
            self.pipeline.forget_patient()
            self.local_alarm.forget_patient()
            self.seizures.forget_patient()
        elif former.upload and not state.upload:
            self.outbox.withdraw(former.desired.patient)
        return True
