"""Generate a simulated patient's EEG: noise that is shaped block by block in the spectrum, plus events."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfftfreq

from preictal.arrays import Samples
from preictal.recordings import Seizure
from training.simulator.brain import Brain, BrainState, Float64Array
from training.simulator.patient import Patient

BLOCK_S = 8

_BACKGROUND_UV = 20.0
_BLINKS_PER_S, _SPIKES_PER_S, _LOOSE_PER_S = 0.05, 2.0, 1 / 20_000
_INT16_STD = 2**16 / 12**0.5
# A segment fits in the processor's cache. The slow state is computed for many segments at once.
_SEGMENT_SAMPLES = 2**18
_STATE_VALUES = 2**16


class EegGenerator:
    """The generator of one simulated patient's EEG, in microvolts."""

    def __init__(self, patient: Patient, seizures: Sequence[Seizure]) -> None:
        self._patient, self._seizures = patient, seizures
        self._brain = Brain(patient, seizures)
        self._rate_hz, self._size = patient.rate_hz, BLOCK_S * patient.rate_hz
        background, shapes = self._brain.spectra(rfftfreq(self._size, 1 / self._rate_hz).astype(float))
        scale = _BACKGROUND_UV * self._size / (2 * np.linalg.norm(background) * _INT16_STD)
        self._background, self._shapes = (scale * background).astype(np.float32), shapes.astype(np.float32)

        random = patient.random("electrodes")
        angles = 2 * np.pi * patient.mains_hz * np.arange(self._size) / self._rate_hz
        hum_uv = np.outer(random.uniform(2, 10, patient.channels), np.cos(angles))
        # An amplifier's anti-aliasing filter removes hum that lies above the Nyquist frequency.
        self._hum_uv = (hum_uv * (2 * patient.mains_hz < self._rate_hz)).astype(np.float32)
        self._blink_uv = np.outer(random.uniform(10, 120, patient.channels), np.hanning(self._rate_hz // 3))
        along = np.linspace(-3, 3, self._rate_hz // 12)
        self._spike_uv = np.outer(45 * self._brain.focus, (1 - along**2) * np.exp(-(along**2) / 2))
        fade = np.linspace(0, np.pi / 2, self._rate_hz // 4, dtype=np.float32)
        self._fade_in, self._fade_out = np.sin(fade), np.cos(fade)

    def segments(self, start_s: int, end_s: int) -> Iterator[Samples]:
        """Yield the signal of one file in consecutive segments of shape (channels, samples)."""
        random, spikes = self._patient.random("signal", start_s), self._patient.random("spikes", start_s)
        channels = self._patient.channels
        per_segment = max(1, _SEGMENT_SAMPLES // (channels * self._size))
        tail_uv: Samples | None = None
        for times_s in _batches(np.arange(start_s, end_s, BLOCK_S), max(1, _STATE_VALUES // channels**2)):
            state = self._brain.state(times_s.astype(np.float64) + BLOCK_S / 2, random)
            for rows in _batches(np.arange(len(times_s)), per_segment):
                blocks_uv = self._noise(state, rows, random)
                tail_uv = self._crossfade(blocks_uv, tail_uv)
                blocks_uv += self._hum_uv
                segment_uv = blocks_uv.swapaxes(0, 1).reshape(channels, -1)
                self._add_events(segment_uv, self._blink_uv, _BLINKS_PER_S * state.awake[rows], random)
                self._add_events(segment_uv, self._spike_uv, _SPIKES_PER_S * state.spiking[rows], spikes)
                self._add_seizures(segment_uv, float(times_s[rows[0]]))
                self._add_loose_electrode(segment_uv, random)
                yield segment_uv

    def _noise(self, state: BrainState, rows: NDArray[np.intp], random: np.random.Generator) -> Samples:
        """Return background noise of shape (blocks, channels, samples).

        The Fourier coefficients are uniform random integers, which are fast to draw. Their sum is still
        Gaussian.
        """
        shape = (len(rows), self._patient.channels, 2 * len(self._background))
        count = int(np.prod(shape))
        white = random.bit_generator.random_raw(count // 4 + 1).view(np.int16)[:count].reshape(shape)
        spectrum = (state.mixing[rows] @ white.astype(np.float32)).view(np.complex64)
        amplitude = np.exp(state.rhythms[rows] @ self._shapes)
        amplitude *= self._background
        spectrum *= amplitude
        blocks_uv: Samples = irfft(spectrum, self._size)
        return blocks_uv

    def _crossfade(self, blocks_uv: Samples, tail_uv: Samples | None) -> Samples:
        """Fade each block into the next, in place, and return the tail to fade into the next segment.

        A block is periodic, so its own beginning serves as its continuation.
        """
        heads_uv = blocks_uv[..., : len(self._fade_in)]
        tails_uv: Samples = heads_uv * self._fade_out
        heads_uv *= self._fade_in
        heads_uv[1:] += tails_uv[:-1]
        heads_uv[0] += tails_uv[0] if tail_uv is None else tail_uv
        last_uv: Samples = tails_uv[-1]
        return last_uv

    def _add_events(
        self, segment_uv: Samples, event_uv: Float64Array, per_s: Float64Array, random: np.random.Generator
    ) -> None:
        """Add copies of a short waveform at random times, at each block's rate `per_s`."""
        blocks = np.repeat(np.arange(len(per_s)), random.poisson(BLOCK_S * per_s))
        length = event_uv.shape[1]
        starts = blocks * self._size + random.integers(0, self._size - length, len(blocks))
        segment_uv[:, starts[:, None] + np.arange(length)] += event_uv[:, None].astype(np.float32)

    def _add_seizures(self, segment_uv: Samples, start_s: float) -> None:
        """Add each seizure: a rhythm that swells and fades while it slows from 7 to 3 Hz."""
        for seizure in self._seizures:
            first = round((seizure.onset_s - start_s) * self._rate_hz)
            last = first + round(seizure.duration_s * self._rate_hz)
            if last <= 0 or first >= segment_uv.shape[1]:
                continue
            at = np.arange(max(0, first), min(last, segment_uv.shape[1]))
            along = (at - first) / (last - first)
            phase = 2 * np.pi * seizure.duration_s * (7 * along - 2 * along**2)
            rhythm_uv = 150 * np.sin(np.pi * along) ** 0.5 * (np.sin(phase) + 0.4 * np.sin(2 * phase))
            segment_uv[:, at] += np.outer(0.3 + 0.7 * self._brain.focus, rhythm_uv).astype(np.float32)

    def _add_loose_electrode(self, segment_uv: Samples, random: np.random.Generator) -> None:
        """Occasionally set one channel to zero for up to 40 s, as if its electrode had come off."""
        if random.random() < _LOOSE_PER_S * segment_uv.shape[1] / self._rate_hz:
            first = random.integers(segment_uv.shape[1])
            segment_uv[random.integers(len(segment_uv)), first : first + 40 * self._rate_hz] = 0


def _batches(values: NDArray[np.intp], size: int) -> Iterator[NDArray[np.intp]]:
    return (values[at : at + size] for at in range(0, len(values), size))
