"""The last hours of raw EEG, as one file for each minute. All disk work is on the buffer's own thread."""

import io
import logging
import math
import re
import zipfile
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from edge_agent.sources.base import end_of
from edge_agent.threads import Loop, Worker
from preictal.arrays import Chunk, Samples
from preictal.files import write_atomically
from preictal.montage import Montage

FORMAT = 1

MontageChunk = tuple[Montage, Chunk]

_SEGMENT_S = 60.0
_MISSING = -32768
_NAME = re.compile(r"(.+)\.(\d+)\.(\d+)\.npz")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RingBufferLimits:
    """Whose EEG to keep, for how long and in how much space. Nothing is kept without a `patient`."""

    patient: str | None = None
    span_s: float = 0
    size_bytes: float = 0


@dataclass(frozen=True, order=True)
class _Segment:
    start_s: float
    end_s: float
    path: Path
    size_bytes: int


class RingBuffer:
    """Recent raw EEG on disk, in true time.

    `timeout_s` is how long a push may wait for the disk. A replay can afford to wait, but a headset cannot.
    """

    def __init__(self, folder: Path, loop: Loop, timeout_s: float = 0) -> None:
        self.limits: RingBufferLimits | None = None
        self._folder = folder
        self._timeout_s = timeout_s
        self._worker = Worker(loop, "ring", capacity=4)
        self._montage: Montage | None = None
        self._chunks: list[Chunk] = []
        self._stalled = False
        self._applied: RingBufferLimits | None = None
        self._segments: deque[_Segment] = deque()

    def set_limits(self, limits: RingBufferLimits) -> None:
        """Apply new limits, and delete whatever falls outside them, including another patient's EEG."""
        if limits != self.limits:
            if self.limits and limits.patient != self.limits.patient:
                self._chunks = []
            self.limits = limits
            self._worker.submit(self._apply_limits)

    def push(self, montage: Montage, chunk: Chunk) -> None:
        if not (self.limits and self.limits.patient and self.limits.span_s):
            return
        if self._chunks and (
            montage != self._montage or not 0 < chunk.start_s - self._chunks[0].start_s < _SEGMENT_S
        ):
            self.flush()
        self._montage = montage
        self._chunks.append(chunk)

    def flush(self) -> None:
        chunks, self._chunks = self._chunks, []
        if chunks and self._montage and self.limits:
            callback = partial(self._write, self.limits.patient, self._montage, chunks)
            self._stalled = not self._worker.submit(callback, 0 if self._stalled else self._timeout_s)

    def read(self, start_s: float, end_s: float, done: Callable[[list[MontageChunk]], object]) -> bool:
        """Call `done`, on the buffer's thread, with the stored minutes that overlap the interval.

        Return False if the disk is too busy to take the request.
        """
        self.flush()
        return self._worker.submit(lambda: done(self._read(start_s, end_s)), self._timeout_s)

    def close(self) -> None:
        self.flush()
        self._worker.close(5)

    def _apply_limits(self) -> RingBufferLimits:
        limits = self.limits or RingBufferLimits()
        if limits != self._applied:
            found = []
            with suppress(OSError):
                for path in list(self._folder.iterdir()):
                    name = _NAME.fullmatch(path.name)
                    if name and name[1] == limits.patient and limits.span_s:
                        found.append(
                            _Segment(int(name[2]) / 1e3, int(name[3]) / 1e3, path, path.stat().st_size)
                        )
                    else:
                        path.unlink()
            self._segments, self._applied = deque(sorted(found)), limits
        size_bytes = sum(segment.size_bytes for segment in self._segments)
        segments = self._segments
        while segments and (
            size_bytes > limits.size_bytes or segments[0].end_s <= segments[-1].end_s - limits.span_s
        ):
            size_bytes -= segments[0].size_bytes
            with suppress(OSError):
                segments.popleft().path.unlink()
        return limits

    def _write(self, patient: str | None, montage: Montage, chunks: list[Chunk]) -> None:
        if self._apply_limits().patient != patient:
            return
        start_s, end_s = chunks[0].start_s, end_of(chunks[-1], montage.rate_hz)
        path = self._folder / f"{patient}.{math.floor(start_s * 1e3)}.{math.ceil(end_s * 1e3)}.npz"
        content = _encode(montage, start_s, _join(chunks, montage.rate_hz))
        try:
            write_atomically(path, content, 0o600)
        except OSError as error:
            log.warning("A minute of raw EEG cannot be saved: %s.", error.strerror)
        else:
            self._segments.append(_Segment(start_s, end_s, path, len(content)))
        self._apply_limits()

    def _read(self, start_s: float, end_s: float) -> list[MontageChunk]:
        self._apply_limits()
        chunks = []
        for segment in sorted(self._segments):
            if segment.start_s < end_s and start_s < segment.end_s:
                with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                    chunks.append(_decode(segment.path))
        return chunks


def _join(chunks: list[Chunk], rate_hz: float) -> Samples:
    """Return the chunks as one array, (channels, samples), with NaN where samples were lost."""
    places = [round((chunk.start_s - chunks[0].start_s) * rate_hz) for chunk in chunks]
    ends = [place + chunk.samples_uv.shape[1] for place, chunk in zip(places, chunks, strict=True)]
    joined = np.full((len(chunks[0].samples_uv), max(ends)), np.nan, np.float32)
    for place, end, chunk in zip(places, ends, chunks, strict=True):
        joined[:, place:end] = chunk.samples_uv
    return joined


def _encode(montage: Montage, start_s: float, samples_uv: Samples) -> bytes:
    """Return an npz file with 16 bits over each channel's own range, so that an offset costs no precision."""
    known = np.isfinite(samples_uv)
    low = samples_uv.min(axis=1, keepdims=True, where=known, initial=1e30).astype(np.float64)
    high = samples_uv.max(axis=1, keepdims=True, where=known, initial=-1e30).astype(np.float64)
    middle_uv, step_uv = (high + low) / 2, np.maximum((high - low) / 65_000, 1e-6)
    levels = np.where(known, np.rint((samples_uv - middle_uv) / step_uv), _MISSING).astype("<i2")
    content = io.BytesIO()
    text = np.frombuffer(montage.model_dump_json().encode(), np.uint8)
    np.savez(
        content, format=FORMAT, montage=text, start_s=start_s, levels=levels, middle=middle_uv, step=step_uv
    )
    return content.getvalue()


def _decode(path: Path) -> MontageChunk:
    with np.load(io.BytesIO(path.read_bytes())) as stored:
        if stored["format"] != FORMAT:
            raise ValueError("another format")
        levels = stored["levels"]
        samples_uv = np.where(levels == _MISSING, np.nan, levels * stored["step"] + stored["middle"])
        montage = Montage.model_validate_json(stored["montage"].tobytes())
        return montage, Chunk(float(stored["start_s"]), samples_uv.astype(np.float32))
