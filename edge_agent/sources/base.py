"""What every source gives the agent."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

from preictal.arrays import Chunk
from preictal.montage import Montage


@dataclass(frozen=True)
class SourceFault:
    """Why no chunks are coming. The next chunk ends it."""

    code: Literal["signal-lost", "wrong-rate"]
    detail: str


SourceEvent = Montage | Chunk | SourceFault


class SignalSource(Protocol):
    def events(self, stop: threading.Event) -> Iterator[SourceEvent]:
        """A montage comes before its chunks, and chunks never overlap or go back in time."""


def from_time(chunk: Chunk, start_s: float, rate_hz: float) -> Chunk:
    """What is left of a chunk from `start_s` on, which may be no samples."""
    if start_s <= chunk.start_s:
        return chunk
    skipped = round((start_s - chunk.start_s) * rate_hz)
    return Chunk(chunk.start_s + skipped / rate_hz, chunk.samples_uv[:, skipped:])


def end_of(chunk: Chunk, rate_hz: float) -> float:
    return chunk.start_s + int(chunk.samples_uv.shape[1]) / rate_hz
