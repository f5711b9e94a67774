"""Frequency bands, and sums of a spectrum over them."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Features, Mask
from preictal.montage import Montage

TINY = 1e-20
"""Replaces zero in a divisor or under a logarithm."""

# A band needs this much width below Nyquist. A narrower part could lie wholly in a mains notch.
_MIN_WIDTH_HZ = 2.0


class Band(NamedTuple):
    """A frequency band from `low_hz` up to, but not including, `high_hz`."""

    low_hz: float
    high_hz: float

    def __str__(self) -> str:
        return f"{self.low_hz:g}-{self.high_hz:g}hz"

    def fits(self, montage: Montage) -> bool:
        """Return whether enough of the band lies below the montage's Nyquist frequency."""
        return self.low_hz + _MIN_WIDTH_HZ <= montage.rate_hz / 2

    def contains(self, frequencies_hz: NDArray[np.float64]) -> Mask:
        return (frequencies_hz >= self.low_hz) & (frequencies_hz < self.high_hz)

    def butterworth(self, frequencies_hz: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
        """Return the power gain, at each frequency, of a digital second-order Butterworth band-pass filter.

        If the upper edge is at or above Nyquist, the filter is a high-pass.
        """
        warped = np.maximum(np.tan(np.pi * np.minimum(frequencies_hz / rate_hz, 0.5)), TINY)
        low, high = np.tan(np.pi * np.array(self) / rate_hz)
        open_above = self.high_hz >= rate_hz / 2
        detuning = low / warped if open_above else (warped - low * high / warped) / (high - low)
        gain: NDArray[np.float64] = 1 / (1 + detuning**4)
        return gain


def bands_between(*edges_hz: float) -> tuple[Band, ...]:
    """Return the band between each two consecutive edges."""
    return tuple(Band(low_hz, high_hz) for low_hz, high_hz in pairwise(edges_hz))


def kept_bands(bands: Sequence[Band], montage: Montage) -> list[Band]:
    """Return the bands that the montage's sampling rate can represent."""
    return [band for band in bands if band.fits(montage)]


def dropped_bands(bands: Sequence[Band], montage: Montage) -> tuple[str, ...]:
    """Return the labels, such as `70-128 Hz`, of the bands that the sampling rate is too low for."""
    return tuple(f"{band.low_hz:g}-{band.high_hz:g} Hz" for band in bands if not band.fits(montage))


def frequencies(size: int, montage: Montage) -> NDArray[np.float64]:
    """Return the frequency in hertz of each bin of a real FFT of `size` samples.

    The division comes last, so that a bin on the edge of a band is not rounded to either side of it.
    """
    return np.arange(size // 2 + 1, dtype=np.float64) * montage.rate_hz / size


class BandSums:
    """Weighted sums over a spectrum's bins, given one row of weights for each band."""

    def __init__(self, weights: Iterable[NDArray[np.float64]]) -> None:
        self._bands = []
        for row in weights:
            first, last = np.flatnonzero(row)[[0, -1]]
            self._bands.append((slice(first, last + 1), row[first : last + 1].astype(np.float32)))

    def __call__(self, spectrum: NDArray[np.float32]) -> Features:
        """Sum each band: (windows, channels, bins) -> (windows, channels, bands)."""
        sums = np.empty((*spectrum.shape[:-1], len(self._bands)), np.float32)
        for band, (bins, weights) in enumerate(self._bands):
            np.vecdot(spectrum[..., bins], weights, out=sums[..., band])
        return sums
