"""The slowly changing state of a simulated patient: sleep, drift, and preictal and postictal changes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Times
from preictal.recordings import Seizure
from training.simulator.patient import Patient
from training.simulator.schedule import DAY_S, HOUR_S

Float64Array = NDArray[np.float64]

# Each rhythm is a Gaussian peak in the log amplitude spectrum. The last is so wide that it acts as a gain.
_CENTRES_HZ = np.array([1.5, 6, 10, 13.5, 22, 55, 10])
_WIDTHS = np.array([0.7, 0.25, 0.15, 0.1, 0.3, 0.5, 1e3])
_AWAKE = np.array([0, 0, 0.7, 0, 0.15, 0.2, 0])
_LIGHT_SLEEP = np.array([0.2, 0.25, 0.1, 0.4, 0, -0.1, 0])
_DEEP_SLEEP = np.array([0.7, 0.3, 0.05, 0.15, -0.15, -0.2, 0])
_POSTICTAL = np.array([0.6, 0.1, -0.4, 0, -0.2, 0, -0.1])
_MUSCLE = np.array([0, 0, 0, 0, 0.3, 1.3, 0])
_DRIFT = np.array([0.03, 0.03, 0.03, 0.03, 0.03, 0.06, 0.08])

_SPECTRAL_CHANGE = 0.33
_COUPLING_CHANGE = 0.55
_RAMP_S = 300
_RECOVERY_S = 600


@dataclass(frozen=True)
class BrainState:
    """The state at several times. The first axis of each array is time.

    `rhythms` holds log gains, (times, channels, rhythms), and `mixing` is (times, channels, channels).
    `awake` and `spiking` run from 0 to 1.
    """

    rhythms: NDArray[np.float32]
    mixing: NDArray[np.float32]
    awake: Float64Array
    spiking: Float64Array


class _Drift:
    """A smooth random drift over hours to days, with a standard deviation of 1."""

    def __init__(self, shape: tuple[int, ...], random: np.random.Generator) -> None:
        self._periods_s = HOUR_S * np.exp(random.uniform(np.log(2), np.log(200), 12))
        self._loadings = random.normal(0, 12**-0.5, (24, *shape))

    def at(self, times_s: Times) -> Float64Array:
        angles = 2 * np.pi * times_s[:, None] / self._periods_s
        return np.tensordot(np.hstack([np.sin(angles), np.cos(angles)]), self._loadings, 1)


class Brain:
    """The source of a simulated patient's `BrainState`.

    `focus` is 1 on the channels that show the preictal change and the strongest seizures, and 0 on the
    others.
    """

    def __init__(self, patient: Patient, seizures: Sequence[Seizure]) -> None:
        self._patient, self._seizures = patient, seizures
        random, count = patient.random("brain"), patient.channels
        self.focus = (random.permutation(count) < min(count, max(2, count // 3)) - (count == 2)).astype(float)
        self._change_hz = np.exp(random.uniform(np.log(5), np.log(20)))
        self._change_sign = random.choice([-1, 1])
        self._slope = random.uniform(0.65, 0.85)
        self._channel_offsets = random.normal(0, 0.12, (count, len(_DRIFT)))
        self._drift = _Drift((count, len(_DRIFT)), random)
        self._coupling_drift = _Drift((count, count), random)
        self._source = int(random.choice(np.flatnonzero(self.focus == self.focus.min())))
        self._bedtime_phase = random.uniform(0, 2 * np.pi)
        self._leads_s = patient.preictal_s * patient.random("leads").uniform(0.95, 1.15, len(seizures))

    def spectra(self, hz: Float64Array) -> tuple[Float64Array, Float64Array]:
        """Return the amplitude of the 1/f background, (bins,), and each rhythm's shape, (rhythms, bins)."""
        background = hz / np.hypot(hz, 0.4) / (1 + hz) ** self._slope
        centres_hz, widths = np.append(_CENTRES_HZ, self._change_hz), np.append(_WIDTHS, 0.35)
        away = np.log(np.maximum(hz, 0.01) / centres_hz[:, None]) / widths[:, None]
        return background, np.exp(-0.5 * away**2)

    def state(self, times_s: Times, random: np.random.Generator) -> BrainState:
        awake, deep = self._sleep(times_s)
        preictal, postictal = self._around_seizures(times_s)
        change = {self._patient.change: preictal}
        absent = np.zeros(len(times_s))
        shares = np.column_stack([awake, (1 - awake) * (1 - deep), (1 - awake) * deep, postictal])
        shared = shares @ np.stack([_AWAKE, _LIGHT_SLEEP, _DEEP_SLEEP, _POSTICTAL])
        shared += random.normal(0, 0.1, shared.shape)
        rhythms = shared[:, None] + self._channel_offsets + _DRIFT * self._drift.at(times_s)
        rhythms += random.normal(0, 0.05, rhythms.shape)
        clenching = random.random(len(times_s)) < 0.02 * awake
        rhythms += clenching[:, None, None] * random.random((*rhythms.shape[:2], 1)) * _MUSCLE
        shift = self._change_sign * _SPECTRAL_CHANGE * np.outer(change.get("spectral", absent), self.focus)
        return BrainState(
            np.dstack([rhythms, shift]).astype(np.float32),
            self._mixing(times_s, change.get("connectivity", absent)),
            awake,
            change.get("waveform", absent),
        )

    def _sleep(self, times_s: Times) -> tuple[Float64Array, Float64Array]:
        """Return wakefulness and sleep depth. Sleep is from about 23:00 to 07:00, in cycles of 90 minutes."""
        clock_s = self._patient.start_clock_s + times_s
        lateness_s = 1800 * np.sin(2 * np.pi * clock_s / (3.7 * DAY_S) + self._bedtime_phase)
        from_midsleep_s = (clock_s - lateness_s - 3 * HOUR_S + DAY_S / 2) % DAY_S - DAY_S / 2
        awake = np.clip((np.abs(from_midsleep_s) - 4 * HOUR_S) / 900 + 0.5, 0, 1)
        return awake, np.sin(np.pi * (from_midsleep_s + 4 * HOUR_S) / 5400) ** 2

    def _around_seizures(self, times_s: Times) -> tuple[Float64Array, Float64Array]:
        preictal, postictal = np.zeros((2, len(times_s)))
        for seizure, lead_s in zip(self._seizures, self._leads_s, strict=True):
            since_s = times_s - seizure.onset_s
            preictal += (since_s < 0) * np.clip((since_s + lead_s) / _RAMP_S, 0, 1)
            postictal += (since_s >= 0) * np.exp(-np.abs(since_s) / _RECOVERY_S)
        return preictal, postictal

    def _mixing(self, times_s: Times, coupled: Float64Array) -> NDArray[np.float32]:
        """Return mixing matrices with rows of unit length, so that coupling changes no channel's spectrum."""
        order = np.arange(self._patient.channels)
        mixing = 0.25 ** np.abs(order[:, None] - order)
        mixing = mixing + 0.06 / np.sqrt(len(order)) * self._coupling_drift.at(times_s)
        mixing[:, :, self._source] += _COUPLING_CHANGE * np.outer(coupled, self.focus)
        unit: Float64Array = mixing / np.linalg.norm(mixing, axis=-1, keepdims=True)
        return unit.astype(np.float32)
