"""From a stream of signal to a stream of features."""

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
    """How much of a file to read at once: a few megabytes, whatever the montage."""
    return _CHUNK_SAMPLES / (len(montage.channels) * montage.rate_hz)


class Extractor:
    """One feature set on `montage`, from a source that has `source` (by default, that same montage)."""

    def __init__(
        self, set_name: str, montage: Montage, source: Montage | None = None, name: str = "The signal"
    ) -> None:
        self._set = feature_set(set_name)
        self._conformer = MontageAdapter(source or montage, montage, name)
        self._windower = Windower(montage.rate_hz, self._set.window_s, self._set.step_s)
        self._name = name
        self._windows = self._unusable = 0
        self._faults_seen: Counter[tuple[int, int]] = Counter()
        self.montage = montage
        self.names = self._set.names(montage)
        self.faults: dict[str, Quality] = {}
        """The bad channels of the latest window."""

    def push(self, chunk: Chunk) -> FeatureBlock:
        """The windows that this chunk completes.

        One with any bad channel is unusable. In a set with independent channels, one with no good channel is.
        """
        start_s, windows_uv = self._windower.push(self._conformer.push(chunk))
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
        """How many windows of single channels have had each fault so far."""
        counts: Counter[Quality] = Counter()
        for (_, fault), count in self._faults_seen.items():
            counts[Quality(fault)] += count
        return counts

    def unusable_warning(self) -> str | None:
        """For a person: why a tenth or more of the windows so far were unusable, if they were."""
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

    def run(self, chunks: Iterable[Chunk]) -> FeatureBlock:
        """The features of a whole stream."""
        blocks = [block for chunk in chunks if len(block := self.push(chunk))]
        nothing = np.zeros((0, len(self.names)), np.float32)
        return concatenate(
            blocks or [FeatureBlock(self.names, self._set.window_s, np.zeros(0), nothing, np.zeros(0, bool))]
        )

    def _grade(self, windows_uv: Samples) -> NDArray[np.uint8]:
        """The quality of each window's channels. The faults are kept for messages."""
        railed_share = SEIZURE_RAILED_SHARE if self._set.independent_channels else RAILED_SHARE
        quality = self._conformer.explain(grade(windows_uv, self.montage.rate_hz, railed_share))
        self.faults = {self.montage.channels[i]: Quality(quality[-1, i]) for i in quality[-1].nonzero()[0]}
        self._faults_seen.update(
            zip(quality.nonzero()[1].tolist(), quality[quality > 0].tolist(), strict=True)
        )
        return quality
