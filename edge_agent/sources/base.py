"""The interface of a signal source, and the events that it yields."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

from preictal.arrays import Chunk
from preictal.montage import Montage


@dataclass(frozen=True)
class SourceFault:
    """The reason why a source yields no chunks. The next chunk ends it."""

    code: Literal["signal-lost", "wrong-rate"]
    detail: str


SourceEvent = Montage | Chunk | SourceFault


class SignalSource(Protocol):
    """A headset or a replay."""

    def events(self, stop: threading.Event) -> Iterator[SourceEvent]:
        """Yield events until `stop`. A montage precedes its chunks, which are in order and disjoint."""


def trim_before(chunk: Chunk, start_s: float, rate_hz: float) -> Chunk:
    """Return the part of a chunk from `start_s` on, which may have no samples."""
    if start_s <= chunk.start_s:
        return chunk
    skipped = round((start_s - chunk.start_s) * rate_hz)
    return Chunk(chunk.start_s + skipped / rate_hz, chunk.samples_uv[:, skipped:])


def end_of(chunk: Chunk, rate_hz: float) -> float:
    """Return the time just after the chunk's last sample."""
    return chunk.start_s + int(chunk.samples_uv.shape[1]) / rate_hz
