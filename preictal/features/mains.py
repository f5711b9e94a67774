"""Removal of mains hum: its bins are left out of spectra, and a fit of it is subtracted from waveforms."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Mask, Samples
from preictal.montage import Montage

NOTCH_HZ = 1.0
"""Spectra leave out this much on each side of each mains harmonic."""

_BLOCK_S = 2.0
# Shorter blocks at high rates, where there are dozens of harmonics, keep the fit's matrices small.
_BLOCK_SAMPLES = 5000


def lines_hz(montage: Montage) -> list[float]:
    """Return every mains harmonic up to Nyquist or, at a rate too low for the hum itself, its alias."""
    lines: set[float] = set()
    for mains_hz in (montage.mains_hz,) if montage.mains_hz else (50, 60):
        harmonics = range(mains_hz, int(montage.rate_hz / 2) + 1, mains_hz)
        lines.update(harmonics or [abs(math.remainder(mains_hz, montage.rate_hz))])
    return sorted(lines)


def clear_of_hum(frequencies_hz: NDArray[np.float64], montage: Montage) -> Mask:
    """Return which frequencies lie outside every mains notch."""
    clear = np.ones(len(frequencies_hz), bool)
    for line_hz in lines_hz(montage):
        clear &= np.abs(frequencies_hz - line_hz) > NOTCH_HZ
    return clear


def subtract_hum(signal_uv: Samples, montage: Montage) -> None:
    """Fit the hum in each few seconds of (windows, channels, samples), and subtract it in place.

    A notch filter would ring at both ends of a window, in proportion to the hum. A fit does not.
    """
    windows, channels, size = signal_uv.shape
    blocks = max(1, round(size / min(_BLOCK_S * montage.rate_hz, _BLOCK_SAMPLES)))
    length = size // blocks
    whole = blocks * length
    fit, waves = _hum_model(length, montage.rate_hz, tuple(lines_hz(montage)))
    if whole < size:
        signal_uv[..., whole:] -= signal_uv[..., -length:] @ fit @ waves[:, whole - size :]
    hum_uv = signal_uv[..., :whole].reshape(windows, channels * blocks, length) @ fit @ waves
    signal_uv[..., :whole] -= hum_uv.reshape(windows, channels, whole)


@lru_cache(maxsize=8)
def _hum_model(length: int, rate_hz: float, lines: tuple[float, ...]) -> tuple[Samples, Samples]:
    """Return the matrix that fits waves to a block, (length, waves), and the waves, (waves, length).

    Each harmonic is a sine and a cosine under polynomial envelopes, which follow its drift in amplitude and
    frequency.
    """
    degree = 1 + math.ceil(0.75 * length / rate_hz)
    envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree).T
    phases = 2 * np.pi * np.outer(lines, np.arange(length) / rate_hz)
    waves = (np.vstack([np.cos(phases), np.sin(phases)])[:, None] * envelopes).reshape(-1, length)
    # Fitting slopes rather than values stops large, slow waves from being taken for hum.
    slopes = np.diff(waves)
    from_slopes = np.linalg.pinv(slopes @ slopes.T, 1e-9, hermitian=True) @ slopes
    fit = -np.diff(from_slopes, prepend=0, append=0)
    return np.ascontiguousarray(fit.T, np.float32), waves.astype(np.float32)
