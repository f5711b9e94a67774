"""Streaming resampling of a signal without gaps, using only numpy."""

import math

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Samples

_ZERO_CROSSINGS = 32
_KAISER_BETA = 7.0
_BLOCK = 64
_PHASES = 256


class Resampler:
    """A resampler with a Kaiser-windowed sinc filter, 70 dB down from 7% above the lower Nyquist frequency.

    It is causal: the output lasts as long as the input, and lags it by `delay` output samples. Outputs are
    computed in fixed blocks, so they are identical however the input is chunked. An output is NaN if any
    input under the filter is not finite.
    """

    def __init__(self, source_hz: float, target_hz: float) -> None:
        self._step = source_hz / target_hz
        self._widening = max(1.0, self._step)
        self.delay = math.ceil(_ZERO_CROSSINGS * self._widening / self._step)
        self._reach = self.delay * self._step
        self._history = math.ceil(2 * self._reach) + 1
        self._span = self._history + math.ceil(_BLOCK * self._step) + 2
        self._phases = math.ceil(_PHASES / self._widening)
        self._weights: dict[int, NDArray[np.float64]] = {}
        self.restart()

    def restart(self) -> None:
        """Forget the signal so far, as after a gap."""
        self._pending: NDArray[np.float64] | None = None
        self._first = -self._history
        self._input_count = 0
        self.output_count = 0

    def push(self, samples: Samples) -> Samples:
        """Add input samples, (channels, samples), and return the output samples that they complete."""
        if not samples.shape[1]:
            return samples
        if self._pending is None:
            self._pending = np.repeat(samples[:, :1].astype(np.float64), self._history, axis=1)
        signal = np.concatenate([self._pending, samples, np.zeros((len(samples), self._span))], axis=1)
        self._input_count += samples.shape[1]
        stop = math.ceil(self._input_count / self._step - 1e-6)
        output = self._filter(signal, stop)
        keep_from = self._block_start(stop // _BLOCK)[0]
        self._pending = signal[:, keep_from - self._first : self._input_count - self._first].copy()
        self._first, self.output_count = keep_from, stop
        return output

    def _filter(self, signal: NDArray[np.float64], stop: int) -> Samples:
        bad = ~np.isfinite(signal)
        any_bad = bool(bad.any())
        if any_bad:
            signal = np.where(bad, 0.0, signal)
        blocks = range(self.output_count // _BLOCK, -(-stop // _BLOCK))
        output = np.empty((len(signal), len(blocks), _BLOCK), np.float32)
        for index, block in enumerate(blocks):
            start, phase = self._block_start(block)
            under = slice(start - self._first, start - self._first + self._span)
            weights = self._weights_for(phase)
            output[:, index] = signal[:, under] @ weights
            if any_bad and bad[:, under].any():
                output[:, index][bad[:, under] @ np.abs(weights) > 0] = np.nan
        offset = blocks.start * _BLOCK
        return output.reshape(len(signal), -1)[:, self.output_count - offset : stop - offset]

    def _block_start(self, block: int) -> tuple[int, int]:
        whole, phase = divmod(round(block * _BLOCK * self._step * self._phases), self._phases)
        return whole - self._history, phase

    def _weights_for(self, phase: int) -> NDArray[np.float64]:
        if phase not in self._weights:
            now = self._history + phase / self._phases + np.arange(_BLOCK) * self._step
            distance = np.arange(self._span)[:, None] - (now - self._reach)
            # The filter is one sample narrower than `_reach`, since rounding the phase can shift it later.
            inside = np.clip(1 - (distance / (self._reach - 1)) ** 2, 0, None)
            weights = (
                np.sinc(distance / self._widening) * np.i0(_KAISER_BETA * np.sqrt(inside)) * (inside > 0)
            )
            self._weights[phase] = weights / weights.sum(axis=0)
        return self._weights[phase]
