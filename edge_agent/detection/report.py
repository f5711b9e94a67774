"""The file for `preictal edge seizures`, which cannot open the outbox while the agent has it locked."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from edge_agent.detection.answers import EventOutcome, merged_answers
from edge_agent.detection.history import EventHistory
from preictal.detection.events import DetectionRule
from preictal.detection.threshold import PersonalThreshold
from preictal.errors import InputError
from preictal.files import write_atomically
from preictal.wire.messages import DetectorStatus
from preictal.wire.shadow import DetectionSettings

_FILE = "seizures.json"


class DetectionReport(BaseModel):
    """The events and the threshold's inputs, from which a command computes it without the agent."""

    format: Literal[1] = 1
    patient: str | None
    title: str
    rule: DetectionRule
    settings: DetectionSettings
    history: EventHistory

    def status(self, local: Mapping[str, EventOutcome]) -> DetectorStatus:
        """Return the detector's status as it would be with these local answers."""
        threshold, settings = PersonalThreshold(self.rule, self.history.memory), self.settings
        threshold.configure(
            settings.false_alarms_per_week, merged_answers(self.history, local, settings.answers)
        )
        return detector_status(settings, self.rule, threshold)

    @classmethod
    def read(cls, folder: Path) -> "DetectionReport":
        path = folder / _FILE
        try:
            return cls.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            raise InputError(
                f"No detector has run in {folder} yet. Start it with preictal edge run."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path} cannot be read: {error.strerror}. Run this as the agent's user."
            ) from None
        except ValidationError:
            raise InputError(f"{path} is damaged. Restart the agent, which writes it again.") from None


def write_report(folder: Path, content: bytes) -> bool:
    """Write the report, or else delete the outdated one and return False.

    No error is raised, because the outbox already reports a failing disk.
    """
    try:
        write_atomically(folder / _FILE, content, 0o600)
    except OSError:
        with suppress(OSError):
            (folder / _FILE).unlink()
        return False
    return True


def detector_status(
    settings: DetectionSettings, rule: DetectionRule, threshold: PersonalThreshold
) -> DetectorStatus:
    return DetectorStatus(
        version=settings.detector,
        alarm=settings.alarm,
        threshold=round(threshold.value, 3),
        default_threshold=rule.threshold,
        min_threshold=rule.min_threshold,
        max_threshold=rule.max_threshold,
        reason=threshold.reason,
        hours=threshold.hours,
    )
