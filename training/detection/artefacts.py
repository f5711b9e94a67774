"""Simulated artefacts: disturbances of one channel that are not seizures.

Each function takes a segment of EEG at `RATE_HZ` and the RMS of the background before it, in microvolts, and
returns the disturbed segment.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.fft import irfft, rfft, rfftfreq

RATE_HZ = 128

Wave = NDArray[np.float64]
Artefact = Callable[[Wave, float, Generator], Wave]


def arousal(eeg: Wave, rms_uv: float, rng: Generator) -> Wave:
    """Add muscle activity, with some alpha and some movement."""
    size = len(eeg)
    muscle = _noise(size, rng.uniform(8, 25), 60, rng) * _envelope(size, rng.uniform(0.1, 0.8), rng)
    alpha_hz = rng.uniform(7.5, 11.5)
    alpha = _noise(size, alpha_hz - 1, alpha_hz + 1, rng, 8) * _envelope(size, 0.3, rng)
    slow = _noise(size, 0.2, rng.uniform(0.6, 2.5), rng) * _envelope(size, rng.uniform(0.5, 1.1), rng)
    added = (
        muscle * log_uniform(rng, 0.3, 6) + alpha * log_uniform(rng, 0.1, 1) + slow * log_uniform(rng, 0.2, 5)
    )
    return eeg * rng.uniform(0.5, 1.3) + rms_uv * added


def waking(eeg: Wave, rms_uv: float, rng: Generator) -> Wave:
    """Add steady alpha, as with closed eyes."""
    size, alpha_hz = len(eeg), rng.uniform(8, 12)
    alpha = _noise(size, alpha_hz - 0.6, alpha_hz + 0.6, rng, 12) * _envelope(size, 0.25, rng)
    muscle = _noise(size, 15, 60, rng)
    return eeg * rng.uniform(0.4, 1) + rms_uv * (
        alpha * log_uniform(rng, 0.5, 2) + muscle * log_uniform(rng, 0.1, 1)
    )


def movement(eeg: Wave, rms_uv: float, rng: Generator) -> Wave:
    """Add large irregular swings, which may clip."""
    size = len(eeg)
    slow = _noise(size, 0.2, rng.uniform(0.8, 4), rng, 2) * _envelope(size, rng.uniform(0.6, 1.2), rng)
    muscle = _noise(size, 15, 60, rng) * _envelope(size, 0.7, rng)
    limit_uv = rms_uv * log_uniform(rng, 8, 60)
    added = slow * log_uniform(rng, 2, 15) + muscle * log_uniform(rng, 0.2, 4)
    return np.clip(eeg + rms_uv * added, eeg.mean() - limit_uv, eeg.mean() + limit_uv)


def pops(eeg: Wave, rms_uv: float, rng: Generator) -> Wave:
    """Add electrode pops: steps that decay, at irregular or nearly regular times."""
    size, gap_s, jitter = len(eeg), log_uniform(rng, 0.4, 4), log_uniform(rng, 0.005, 1)
    at = (np.cumsum(gap_s * np.exp(rng.normal(0, jitter, 400))) * RATE_HZ).astype(int)
    steps = np.zeros(size)
    at = at[at < size]
    steps[at] = np.exp(rng.normal(0, jitter / 2, len(at))) * (
        rng.choice([-1, 1], len(at) if rng.random() < 0.5 else 1)
    )
    decay = np.exp(-np.arange(4 * RATE_HZ) / (RATE_HZ * log_uniform(rng, 0.03, 0.8)))
    return eeg + rms_uv * log_uniform(rng, 4, 150) * np.convolve(steps, decay)[:size]


def failing_contact(eeg: Wave, rms_uv: float, rng: Generator) -> Wave:
    """Add large fast pulses with hum, as from an electrode that has lost contact with the skin."""
    size = len(eeg)
    pulses = _pulses(size, log_uniform(rng, 8, 30), rng) * log_uniform(rng, 0.3, 1.5)
    if rng.random() < 0.7:
        pulses += _pulses(size, log_uniform(rng, 3.5, 12), rng)
    added = pulses + _noise(size, 10, 64, rng) * log_uniform(rng, 0.1, 0.6)
    added += _noise(size, 0.2, 2, rng, 2) * log_uniform(rng, 0.05, 0.6)
    failed: Wave = eeg + rms_uv * log_uniform(rng, 8, 80) * added
    return failed


def slow_burst(eeg: Wave, rms_uv: float, rng: Generator) -> Wave:
    """Add a run of large slow waves with spindles or alpha on them, as when a sleeper nearly wakes."""
    size, slow_hz, fast_hz = len(eeg), log_uniform(rng, 0.5, 1.6), rng.uniform(8.5, 15)
    slow = _noise(size, slow_hz / 1.6, slow_hz * 1.6, rng, 2) * _envelope(size, 0.4, rng)
    fast = _noise(size, fast_hz - 1, fast_hz + 1, rng, 8) * _envelope(size, 0.7, rng)
    added = slow * log_uniform(rng, 1, 5) + fast * log_uniform(rng, 0.2, 1.5)
    return eeg * rng.uniform(1, 2) + rms_uv * added


def chewing(eeg: Wave, rms_uv: float, rng: Generator) -> Wave:
    """Add bursts of muscle activity about once a second, as in chewing or grinding the teeth."""
    size = len(eeg)
    phase = 2 * np.pi * np.cumsum(rng.uniform(0.7, 1.7) * _envelope(size, 0.12, rng)) / RATE_HZ
    bursts = np.maximum(np.sin(phase) + rng.uniform(0, 0.7), 0) * _envelope(size, 0.3, rng)
    muscle = _noise(size, rng.uniform(12, 30), 60, rng, 2) * bursts * log_uniform(rng, 1, 10)
    chewed: Wave = eeg + rms_uv * (muscle + np.sin(phase + rng.uniform(0, 6)) * log_uniform(rng, 0.1, 2))
    return chewed


def open_input(eeg: Wave, rms_uv: float, rng: Generator) -> Wave:
    """Replace the EEG with steady noise, white or drifting."""
    noise = _noise(len(eeg), 0.1, 64, rng) + _noise(len(eeg), 0.1, 1, rng, 1) * log_uniform(rng, 0.05, 3)
    return rms_uv * log_uniform(rng, 0.5, 40) * noise


def gain_step(eeg: Wave, rms_uv: float, rng: Generator) -> Wave:
    """Scale the EEG up or down, as when an electrode is pressed or moved."""
    return eeg * log_uniform(rng, 0.7, 10)


ARTEFACTS: tuple[Artefact, ...] = (
    *(arousal,) * 4,
    *(pops, movement) * 3,
    *(waking, slow_burst, gain_step, failing_contact) * 2,
    chewing,
    open_input,
)
"""The artefacts to draw from. Repeating one makes it more likely."""


def _pulses(size: int, rate_hz: float, rng: Generator) -> Wave:
    """Return a train of sharp pulses whose rate varies, with a standard deviation of about 1."""
    phase = np.cumsum(rate_hz * _envelope(size, rng.uniform(0.02, 0.4), rng)) / RATE_HZ % 1
    shape = np.exp(-phase / log_uniform(rng, 0.1, 1)) - rng.uniform(0, 2) * (phase > rng.uniform(0.7, 0.95))
    pulses: Wave = (shape - shape.mean()) / shape.std() * _envelope(size, 0.15, rng) * rng.choice([-1, 1])
    return pulses


def _noise(size: int, low_hz: float, high_hz: float, rng: Generator, order: int = 4) -> Wave:
    """Return band-limited noise with a standard deviation of 1."""
    hz = np.maximum(rfftfreq(size, 1 / RATE_HZ), 1e-3)
    response = 1 / np.sqrt((1 + (low_hz / hz) ** (2 * order)) * (1 + (hz / high_hz) ** (2 * order)))
    noise: Wave = irfft(rfft(rng.normal(size=size)) * response, size)
    noise /= noise.std()
    return noise


def _envelope(size: int, depth: float, rng: Generator) -> Wave:
    """Return a positive envelope that rises and falls over seconds."""
    envelope: Wave = np.exp(depth * _noise(size, 0.02, rng.uniform(0.15, 0.8), rng) - depth**2 / 2)
    return envelope


def fade(size: int, rng: Generator) -> Wave:
    """Return an envelope that fades in from 0 to 1, and out again, at random speeds."""
    at = np.arange(size) / RATE_HZ
    fade: Wave = np.minimum(1, at / rng.uniform(0.2, 2)) * np.minimum(1, at[::-1] / rng.uniform(0.5, 5))
    return fade


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
