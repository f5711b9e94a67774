"""Answers given on the device, and joining them with the cloud's."""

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
    """Outcomes by detection id. Only `preictal edge answer` writes the file, and the agent reads it."""

    format: Literal[1] = 1
    patient: str | None = None
    outcomes: dict[str, EventOutcome] = {}

    def of(self, patient: str | None) -> dict[str, EventOutcome]:
        """Answers given before the device had a patient hold for its first one."""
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
        """The folder is private. The file is not, so that the agent can read one that root wrote."""
        write_atomically(folder / _FILE, self.model_dump_json().encode(), 0o644)


def merged_answers(
    history: EventHistory, local: Mapping[str, EventOutcome], remote: Sequence[DetectionAnswer]
) -> list[DetectionAnswer]:
    """All answers, in the signal's time. `remote` are in true time. A false alarm in both counts once."""
    own = [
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
    theirs = [
        a.model_copy(update={"onset_s": a.onset_s - shift_s, "end_s": a.end_s - shift_s}) for a in remote
    ]
    false_alarms = [answer for answer in own if not answer.seizure]
    return own + [
        answer
        for answer in theirs
        if answer.seizure or not any(_overlaps(answer, each.onset_s, each.end_s) for each in false_alarms)
    ]


def outcome_of(detection: Detection, answers: Sequence[DetectionAnswer]) -> EventOutcome | None:
    """Where answers disagree, the event counts as a seizure."""
    said = [each.seizure for each in answers if _overlaps(each, detection.onset_s, detection.seen_s)]
    if not said:
        return None
    return "seizure" if any(said) else "false-alarm"


def _overlaps(answer: DetectionAnswer, onset_s: float, end_s: float) -> bool:
    return answer.onset_s <= end_s and onset_s <= answer.end_s
