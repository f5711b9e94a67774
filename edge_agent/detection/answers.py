"""Answers to detections that are given on the device, and their merging with the cloud's answers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from edge_agent.detection.history import EventHistory
from preictal.errors import InputError
from preictal.files import write_atomically
from preictal.wire.messages import Detection
from preictal.wire.shadow import DetectionAnswer

EventOutcome = Literal["seizure", "false-alarm"]

_FILE = "answers.json"


class LocalAnswers(BaseModel):
    """The file of outcomes by detection id. Only `preictal edge answer` writes it, and the agent reads it."""

    format: Literal[1] = 1
    patient: str | None = None
    outcomes: dict[str, EventOutcome] = {}

    def for_patient(self, patient: str | None) -> dict[str, EventOutcome]:
        """Return this patient's outcomes. Those given before the device had a patient apply to its first."""
        return self.outcomes if self.patient in (None, patient) else {}

    @classmethod
    def read(cls, folder: Path) -> "LocalAnswers":
        path = folder / _FILE
        try:
            return cls.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            return cls()
        except OSError as error:
            raise InputError(
                f"{path} cannot be read: {error.strerror}. Give it to the agent's user."
            ) from None
        except ValidationError:
            raise InputError(f"{path} is damaged. Delete it, and give the answers again.") from None

    def write(self, folder: Path) -> None:
        """Write the file readable by all, so that the agent can read it if root wrote it.

        The folder around it is private.
        """
        write_atomically(folder / _FILE, self.model_dump_json().encode(), 0o644)


def merged_answers(
    history: EventHistory, local: Mapping[str, EventOutcome], remote: Sequence[DetectionAnswer]
) -> list[DetectionAnswer]:
    """Return the local and the cloud's answers together, in the signal's time. `remote` are in true time.

    A false alarm that was answered in both places counts once.
    """
    from_device = [
        DetectionAnswer(
            onset_s=each.detection.onset_s,
            end_s=each.detection.seen_s,
            seizure=local[each.detection.detection_id] == "seizure",
            score=each.detection.score if each.detector == history.memory.detector else None,
        )
        for each in history.events
        if each.detection.detection_id in local
    ]
    shift_s = history.shift_s or 0
    from_cloud = [
        a.model_copy(update={"onset_s": a.onset_s - shift_s, "end_s": a.end_s - shift_s}) for a in remote
    ]
    false_alarms = [answer for answer in from_device if not answer.seizure]
    return from_device + [
        answer
        for answer in from_cloud
        if answer.seizure or not any(_overlaps(answer, each.onset_s, each.end_s) for each in false_alarms)
    ]


def outcome_of(detection: Detection, answers: Sequence[DetectionAnswer]) -> EventOutcome | None:
    """Return how a detection was answered, if it was. Where answers disagree, it counts as a seizure."""
    votes = [each.seizure for each in answers if _overlaps(each, detection.onset_s, detection.seen_s)]
    if not votes:
        return None
    return "seizure" if any(votes) else "false-alarm"


def _overlaps(answer: DetectionAnswer, onset_s: float, end_s: float) -> bool:
    return answer.onset_s <= end_s and onset_s <= answer.end_s
