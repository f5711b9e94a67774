"""The interface of a local output, and the state that it is given to show."""

from dataclasses import dataclass
from typing import Literal, Protocol

from preictal.wire.messages import MonitorState

Sound = Literal["quiet", "notice", "alarm", "test"]


@dataclass(frozen=True)
class OutputState:
    """What the outputs should show. A notice sounds once; an alarm or a test sounds until the next state."""

    sound: Sound = "quiet"
    level: int = 0
    warning_id: str = ""
    state: MonitorState = "unknown"
    faults: tuple[str, ...] = ()

    @property
    def continuous(self) -> bool:
        return self.sound in ("alarm", "test")

    def sounds_like(self, other: "OutputState | None") -> bool:
        """Return whether both have the same sound, at the same level, for the same warning."""
        mine = (self.sound, self.level, self.warning_id)
        return other is not None and mine == (other.sound, other.level, other.warning_id)


class Output(Protocol):
    """A way to get attention in the room, such as a buzzer. Each output runs on its own thread."""

    name: str

    def show(self, output_state: OutputState) -> None:
        """Show the state. This may block, and it is tried again if it raises."""

    def repeats(self, output_state: OutputState) -> bool:
        """Return whether `show` must be called repeatedly to keep this state going."""

    def close(self) -> None: ...
