"""Cutting a stream of chunks into windows that do not depend on how the stream was chunked."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from preictal.arrays import Chunk, Samples, Times


class Windower:
    """A gap shorter than a window is filled with NaN; after a longer one the windows start afresh."""

    def __init__(self, rate_hz: float, window_s: float, step_s: float) -> None:
        self.size = round(window_s * rate_hz)
        self._step = round(step_s * rate_hz)
        self._rate_hz = rate_hz
        self._origin_s: float | None = None
        self._parts: list[Samples] = []
        self._passed = self._held = 0

    def push(self, chunk: Chunk) -> tuple[Times, Samples]:
        """Start times and a view, (windows, channels, samples), of the windows that this chunk completes."""
        channels = len(chunk.samples_uv)
        origin_s = self._bridge_to(chunk)
        if self._held + chunk.samples_uv.shape[1] < self.size:
            self._hold(chunk.samples_uv)
            return np.empty(0), np.empty((0, channels, self.size), np.float32)

        signal = np.concatenate([*self._parts, chunk.samples_uv], axis=1) if self._parts else chunk.samples_uv
        windows = sliding_window_view(signal, self.size, axis=1)[:, :: self._step].swapaxes(0, 1)
        start_s = origin_s + (self._passed + np.arange(len(windows)) * self._step) / self._rate_hz
        used = len(windows) * self._step
        self._passed += used
        self._parts, self._held = [], 0
        self._hold(signal[:, used:])
        return start_s, windows

    def _bridge_to(self, chunk: Chunk) -> float:
        if self._origin_s is not None:
            missing = round((chunk.start_s - self._origin_s) * self._rate_hz) - self._passed - self._held
            if 0 <= missing < self.size:
                self._hold(np.full((len(chunk.samples_uv), missing), np.nan, np.float32))
                return self._origin_s
        self._restart(chunk.start_s)
        return chunk.start_s

    def _restart(self, origin_s: float) -> None:
        self._origin_s = origin_s
        self._parts = []
        self._passed = self._held = 0

    def _hold(self, samples_uv: Samples) -> None:
        if samples_uv.shape[1]:
            # A copy, since a source may fill the same buffer again.
            self._parts.append(samples_uv.copy())
            self._held += samples_uv.shape[1]
