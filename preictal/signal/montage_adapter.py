"""Conversion of a source's signal to the channels and sampling rate of another montage."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Chunk, Samples
from preictal.errors import InputError
from preictal.montage import Montage
from preictal.signal.channels import Recipe, recipes
from preictal.signal.quality import Quality, grade
from preictal.signal.resample import Resampler

# No feature looks above 180 Hz, and 250 Hz hardware must be able to serve a 256 Hz model.
RATE_FOR_EVERY_BAND_HZ = 400.0
_RATE_SHORTFALL = 0.9
_CHECK_S = 2.0


def fast_enough(source_hz: float, target_hz: float) -> bool:
    """Return whether a source's rate covers the frequencies that features at the target rate use."""
    return source_hz >= _RATE_SHORTFALL * min(target_hz, RATE_FOR_EVERY_BAND_HZ)


class MontageAdapter:
    """A streaming converter from the montage `source` to the montage `target`.

    The constructor raises `InputError` if the source, called `name` in the message, cannot supply the target.
    Subtraction and filtering would hide a railed or flat electrode. So where either is used, the source is
    graded first, and each bad interval of two seconds leaves a NaN in the output.
    """

    def __init__(self, source: Montage, target: Montage, name: str = "The signal") -> None:
        channel_recipes = _recipes_for(source, target, name)
        if not fast_enough(source.rate_hz, target.rate_hz):
            raise InputError(
                f"{name} is sampled at {source.rate_hz:g} Hz, too slowly for the frequency bands of a model "
                f"made at {target.rate_hz:g} Hz. Record faster, or train on recordings at this rate."
            )
        self._source_hz, self._target_hz = source.rate_hz, target.rate_hz
        self._mixer = ChannelMixer(channel_recipes, len(source.channels), source.rate_hz)
        same_rate = math.isclose(source.rate_hz, target.rate_hz, rel_tol=1e-12)
        self._resampler = None if same_rate else Resampler(source.rate_hz, target.rate_hz)
        self._marker = _FaultMarker(len(channel_recipes), source.rate_hz, mark_flat=False)
        self._origin_s = math.nan
        self._input_count = 0

    def push(self, chunk: Chunk) -> Chunk:
        chunk = self._mixer.push(chunk)
        if self._resampler is None:
            return chunk
        if not abs((chunk.start_s - self._origin_s) * self._source_hz - self._input_count) < 0.5:
            self._origin_s, self._input_count = chunk.start_s, 0
            self._resampler.restart()
        self._input_count += chunk.samples_uv.shape[1]
        start_s = self._origin_s + self._resampler.output_count / self._target_hz
        return Chunk(start_s, self._resampler.push(self._marker.push(chunk)))

    def restore_faults(self, quality: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Correct the grades of the latest output, (windows, channels), for the NaNs that were inserted.

        Where a NaN marks a flat or railed electrode in the source, that fault replaces MISSING.
        """
        own = self._marker.faults
        return np.where(
            quality == Quality.MISSING, np.where(own == Quality.MISSING, self._mixer.faults, own), quality
        )


class ChannelMixer:
    """The step that derives each channel by its recipe. A source that needs no change is not copied."""

    def __init__(self, channel_recipes: Sequence[Recipe], source_channels: int, rate_hz: float) -> None:
        self._recipes = list(channel_recipes)
        self._unchanged = self._recipes == [((row, 1),) for row in range(source_channels)]
        self._derived = any(len(recipe) > 1 for recipe in channel_recipes)
        self._marker = _FaultMarker(source_channels, rate_hz, mark_flat=True)

    @property
    def faults(self) -> NDArray[np.uint8]:
        """The latest fault among the electrodes of each channel."""
        return np.array([min(self._marker.faults[row] for row, _ in recipe) for recipe in self._recipes])

    def push(self, chunk: Chunk) -> Chunk:
        if self._unchanged:
            return chunk
        marked = self._marker.push(chunk) if self._derived else chunk.samples_uv
        mixed = chunk.samples_uv[[recipe[0][0] for recipe in self._recipes]]
        with np.errstate(invalid="ignore", over="ignore"):
            for channel, recipe in zip(mixed, self._recipes, strict=True):
                if len(recipe) > 1:
                    channel[:] = sum(sign * marked[row] for row, sign in recipe)
                elif recipe[0][1] < 0:
                    channel *= -1
        return Chunk(chunk.start_s, mixed)


class _FaultMarker:
    """The step that puts a NaN at the end of each railed interval and, with `mark_flat`, each flat one."""

    def __init__(self, channels: int, rate_hz: float, mark_flat: bool) -> None:
        self.faults = np.full(channels, Quality.MISSING, np.uint8)
        """The fault that the latest NaN in each channel represents."""
        self._rate_hz = rate_hz
        self._size = max(1, round(_CHECK_S * rate_hz))
        self._mark_flat = mark_flat
        self._pending: Samples = np.empty((0, 0), np.float32)
        self._next_s = math.nan

    def push(self, chunk: Chunk) -> Samples:
        samples = chunk.samples_uv
        pending = self._pending.shape[1] if abs(chunk.start_s - self._next_s) * self._rate_hz < 0.5 else 0
        self._next_s = chunk.start_s + samples.shape[1] / self._rate_hz
        signal = np.concatenate([self._pending, samples], axis=1) if pending else samples
        whole = signal.shape[1] // self._size * self._size
        self._pending = signal[:, whole:].copy()
        if not whole:
            return samples
        quality = grade(signal[:, :whole].reshape(len(signal), -1, self._size).swapaxes(0, 1), self._rate_hz)
        marked = (quality == Quality.RAILED) | ((quality == Quality.FLAT) & self._mark_flat)
        for interval, row in zip(*np.nonzero(marked | (quality == Quality.MISSING)), strict=True):
            self.faults[row] = quality[interval, row]
        intervals, rows = np.nonzero(marked)
        if len(rows):
            samples = samples.copy()
            samples[rows, (intervals + 1) * self._size - 1 - pending] = np.nan
        return samples


def _recipes_for(source: Montage, target: Montage, name: str) -> list[Recipe]:
    channel_recipes = recipes(source.channels, target.channels)
    if missing := [
        channel for channel, recipe in zip(target.channels, channel_recipes, strict=True) if recipe is None
    ]:
        more = f" (nor {len(missing) - 1} more)" if len(missing) > 1 else ""
        raise InputError(
            f"{name} has no channel {missing[0]}{more}, which this model needs. "
            "Train again with --channels to leave it out."
        )
    return [recipe for recipe in channel_recipes if recipe]
