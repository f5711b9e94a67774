"""The splitting of a stream of chunks into windows, which do not depend on how the stream was chunked."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from preictal.arrays import Chunk, Samples, Times


class Windower:
    """A buffer that cuts a stream into windows of `window_s`, one every `step_s`.

    A gap shorter than a window is filled with NaN. After a longer gap, the windows start again.
    """

    def __init__(self, rate_hz: float, window_s: float, step_s: float) -> None:
        self.size = round(window_s * rate_hz)
        self._step = round(step_s * rate_hz)
        self._rate_hz = rate_hz
        self._origin_s: float | None = None
        self._parts: list[Samples] = []
        self._consumed = self._buffered = 0

    def push(self, chunk: Chunk) -> tuple[Times, Samples]:
        """Add a chunk, and return the start times of the windows that it completes, and their samples.

        The samples are a view, of shape (windows, channels, samples).
        """
        channels = len(chunk.samples_uv)
        origin_s = self._fill_gap(chunk)
        if self._buffered + chunk.samples_uv.shape[1] < self.size:
            self._buffer(chunk.samples_uv)
            return np.empty(0), np.empty((0, channels, self.size), np.float32)

        signal = np.concatenate([*self._parts, chunk.samples_uv], axis=1) if self._parts else chunk.samples_uv
        windows = sliding_window_view(signal, self.size, axis=1)[:, :: self._step].swapaxes(0, 1)
        start_s = origin_s + (self._consumed + np.arange(len(windows)) * self._step) / self._rate_hz
        used = len(windows) * self._step
        self._consumed += used
        self._parts, self._buffered = [], 0
        self._buffer(signal[:, used:])
        return start_s, windows

    def _fill_gap(self, chunk: Chunk) -> float:
        """Fill a short gap before `chunk`, or restart after a long one. Return the time of sample 0."""
        if self._origin_s is not None:
            missing = (
                round((chunk.start_s - self._origin_s) * self._rate_hz) - self._consumed - self._buffered
            )
            if 0 <= missing < self.size:
                self._buffer(np.full((len(chunk.samples_uv), missing), np.nan, np.float32))
                return self._origin_s
        self._restart(chunk.start_s)
        return chunk.start_s

    def _restart(self, origin_s: float) -> None:
        self._origin_s = origin_s
        self._parts = []
        self._consumed = self._buffered = 0

    def _buffer(self, samples_uv: Samples) -> None:
        if samples_uv.shape[1]:
            # A copy, since a source may fill the same buffer again.
            self._parts.append(samples_uv.copy())
            self._buffered += samples_uv.shape[1]
