"""What a local output is told, and what it must do."""

from dataclasses import dataclass
from typing import Literal, Protocol

from preictal.wire.messages import MonitorState

Sound = Literal["quiet", "notice", "alarm", "test"]


@dataclass(frozen=True)
class OutputState:
    """A notice sounds once; an alarm or a test sounds until the next cue."""

    sound: Sound = "quiet"
    level: int = 0
    warning_id: str = ""
    state: MonitorState = "unknown"
    faults: tuple[str, ...] = ()

    @property
    def insistent(self) -> bool:
        return self.sound in ("alarm", "test")

    def sounds_like(self, other: "OutputState | None") -> bool:
        mine = (self.sound, self.level, self.warning_id)
        return other is not None and mine == (other.sound, other.level, other.warning_id)


class Output(Protocol):
    name: str

    def show(self, cue: OutputState) -> None:
        """May block, and may raise: it is then tried again."""

    def repeats(self, cue: OutputState) -> bool:
        """Whether this cue needs showing over and over."""

    def close(self) -> None: ...
