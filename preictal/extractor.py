"""The `Extractor`, which turns a stream of signal into a stream of features."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Chunk, FeatureBlock, Samples, concatenate
from preictal.features import feature_set
from preictal.montage import Montage
from preictal.signal.montage_adapter import MontageAdapter
from preictal.signal.quality import RAILED_SHARE, SEIZURE_RAILED_SHARE, Quality, grade
from preictal.signal.windows import Windower

_CHUNK_SAMPLES = 2**20


def chunk_s(montage: Montage) -> float:
    """Return how many seconds of a file to read at once, so that a chunk takes a few megabytes."""
    return _CHUNK_SAMPLES / (len(montage.channels) * montage.rate_hz)


class Extractor:
    """A streaming feature extractor: the one that the device, training and evaluation all use.

    It converts the signal to `montage`, cuts it into windows, checks their quality and computes features.
    The result does not depend on how the signal is split into chunks. It keeps the samples of an unfinished
    window between calls, so use one extractor for each stream.

    Parameters
    ----------
    set_name : str
        The feature set, such as `"spectral6"`, or several sets with the same windows joined by `+`.
    montage : Montage
        The channels and the sampling rate to compute features on. For a model, `model.manifest.montage`.
    source : Montage, optional
        The montage of the chunks that will be given, if it is not `montage`. Channels are matched by name,
        bipolar ones are derived by subtraction, and the signal is resampled as needed.
    name : str, optional
        What to call the signal in errors and warnings, such as the name of its file.

    Attributes
    ----------
    montage : Montage
        The montage that features are computed on.
    names : tuple of str
        The names of the features, in column order.
    faults : dict of str to Quality
        The bad channels of the latest window, each with its fault.

    Raises
    ------
    InputError
        If the feature set is unknown or cannot be computed on `montage`, or if `source` lacks a channel or
        is sampled too slowly.
    """

    def __init__(
        self, set_name: str, montage: Montage, source: Montage | None = None, name: str = "The signal"
    ) -> None:
        self._set = feature_set(set_name)
        self._adapter = MontageAdapter(source or montage, montage, name)
        self._windower = Windower(montage.rate_hz, self._set.window_s, self._set.step_s)
        self._name = name
        self._windows = self._unusable = 0
        self._faults_seen: Counter[tuple[int, int]] = Counter()
        self.montage = montage
        self.names = self._set.names(montage)
        self.faults: dict[str, Quality] = {}

    def push(self, chunk: Chunk) -> FeatureBlock:
        """Add the next chunk of signal, and return the features of the windows that it completes.

        A window is unusable if any channel is flat, railed or missing samples. In the `detection` set, whose
        channels are independent, a bad channel gets zeros, and a window is unusable only if all are bad.
        After a gap at least as long as a window, the windows start again at the first new sample.

        Parameters
        ----------
        chunk : Chunk
            Signal of any length in microvolts, of shape (channels, samples), in the source's montage.

        Returns
        -------
        FeatureBlock
            The completed windows, which may be none. Its `values` have shape (windows, names), and its times
            are in seconds on the clock of `chunk.start_s`.
        """
        start_s, windows_uv = self._windower.push(self._adapter.push(chunk))
        values = np.zeros((len(start_s), len(self.names)), np.float32)
        usable = np.zeros(len(start_s), bool)
        if len(start_s):
            good = self._grade(windows_uv) == Quality.GOOD
            usable = good.any(axis=1) if self._set.independent_channels else good.all(axis=1)
        if usable.any():
            values[usable] = self._set.compute(
                windows_uv if usable.all() else windows_uv[usable], self.montage
            )
            if self._set.independent_channels:
                channels = values.reshape(*good.shape, -1)
                good &= np.isfinite(channels).all(axis=2)
                channels[~good] = 0
                usable = good.any(axis=1)
            usable &= np.isfinite(values).all(axis=1)
            values[~usable] = 0
        self._windows += len(usable)
        self._unusable += len(usable) - int(np.count_nonzero(usable))
        return FeatureBlock(self.names, self._set.window_s, start_s, values, usable)

    def fault_counts(self) -> Counter[Quality]:
        """Count the faults so far by kind. Each bad channel of each window counts once."""
        counts: Counter[Quality] = Counter()
        for (_, fault), count in self._faults_seen.items():
            counts[Quality(fault)] += count
        return counts

    def unusable_warning(self) -> str | None:
        """Return a warning with the causes if a tenth or more of the windows so far were unusable."""
        if not self._unusable or 10 * self._unusable < self._windows:
            return None
        summary = f"{self._name}: {self._unusable} of {self._windows} windows are unusable."
        if not self._faults_seen:
            return f"{summary} Their values are too large to be microvolts; check the units."
        causes = ", ".join(
            f"{self.montage.channels[channel]} is {Quality(fault).name.lower()} in {count}"
            for (channel, fault), count in self._faults_seen.most_common(3)
        )
        return f"{summary} {causes}. Use --channels to leave a bad channel out of features and training."

    trouble = unusable_warning  # the name that released programs use

    def run(self, chunks: Iterable[Chunk]) -> FeatureBlock:
        """Push every chunk of a stream, and return all its features in one block.

        Parameters
        ----------
        chunks : iterable of Chunk
            The signal in time order, such as `recording.chunks(60)`.

        Returns
        -------
        FeatureBlock
            All the completed windows, as from `push`. It is empty if the signal holds no whole window.

        Raises
        ------
        InputError
            If `chunks` comes from a file that turns out to be damaged.
        """
        blocks = [block for chunk in chunks if len(block := self.push(chunk))]
        nothing = np.zeros((0, len(self.names)), np.float32)
        return concatenate(
            blocks or [FeatureBlock(self.names, self._set.window_s, np.zeros(0), nothing, np.zeros(0, bool))]
        )

    def _grade(self, windows_uv: Samples) -> NDArray[np.uint8]:
        """Return the quality of each channel of each window, and record the faults for warnings."""
        railed_share = SEIZURE_RAILED_SHARE if self._set.independent_channels else RAILED_SHARE
        quality = self._adapter.restore_faults(grade(windows_uv, self.montage.rate_hz, railed_share))
        self.faults = {self.montage.channels[i]: Quality(quality[-1, i]) for i in quality[-1].nonzero()[0]}
        self._faults_seen.update(
            zip(quality.nonzero()[1].tolist(), quality[quality > 0].tolist(), strict=True)
        )
        return quality
