"""The feature sets being computed, each once, however many uploads and models use it."""

import math
from collections import deque
from collections.abc import Iterable, Mapping

import numpy as np

from edge_agent.models.loaded import FeatureSpec
from edge_agent.sources.base import end_of, from_time
from preictal.arrays import Chunk, FeatureBlock
from preictal.extractor import Extractor
from preictal.features import DETECTION_SET, feature_set
from preictal.montage import Montage

HISTORY_S = 60.0
"""Raw signal kept for a set that starts later: two of the longest window."""

_RECENT_S = 3600.0
_RECENT_BYTES = 4 * 2**20


class FeatureStream:
    """`next_s` is where its first unfinished window starts; `recent` lets a new model catch up."""

    def __init__(self, wanted: FeatureSpec, source: Montage, from_s: float) -> None:
        self.extractor = Extractor(wanted.set_name, wanted.montage, source)
        self.recent: deque[FeatureBlock] = deque()
        self.next_s = from_s
        self.step_s = feature_set(wanted.set_name).step_s
        self._from_s = from_s
        self._rate_hz = source.rate_hz
        self._recent_bytes = 0
        # A new detector takes over its forerunner's background, so it has nothing to catch up on.
        self._most_bytes = 0 if wanted.set_name == DETECTION_SET else _RECENT_BYTES

    def push(self, chunk: Chunk) -> FeatureBlock | None:
        chunk = from_time(chunk, self._from_s, self._rate_hz)
        if not chunk.samples_uv.shape[1]:
            return None
        if abs(chunk.start_s - self._from_s) * self._rate_hz <= 0.5:
            # After a reconnection the samples lie a fraction of one off the times of the older tracks.
            chunk = Chunk(self._from_s, chunk.samples_uv)
        if self.next_s == -math.inf:
            self.next_s = chunk.start_s
        block = self.extractor.push(chunk)
        if not len(block):
            return None
        self.next_s = float(block.start_s[-1]) + self.step_s
        self.recent.append(block)
        self._recent_bytes += block.values.nbytes
        while len(self.recent) > 1 and (
            self.recent[0].start_s[-1] < self.next_s - _RECENT_S or self._recent_bytes > self._most_bytes
        ):
            self._recent_bytes -= self.recent.popleft().values.nbytes
        return block


class FeatureStreams:
    def __init__(self, source: Montage, resume: Mapping[str, float]) -> None:
        """`resume` is an earlier `positions()`: each of those tracks goes on from its own next window."""
        _keep_freed_memory()
        self.source = source
        self.latest_s = -math.inf
        self._resume = dict(resume)
        self._tracks: dict[FeatureSpec, FeatureStream] = {}
        self._history: deque[Chunk] = deque()

    def __getitem__(self, wanted: FeatureSpec) -> FeatureStream:
        return self._tracks[wanted]

    def keep(self, wanted: Iterable[FeatureSpec]) -> None:
        self._tracks = {each: self._tracks.get(each) or self._start(each) for each in dict.fromkeys(wanted)}

    def push(self, chunk: Chunk) -> dict[FeatureSpec, FeatureBlock]:
        rate_hz = self.source.rate_hz
        self.latest_s = end_of(chunk, rate_hz)
        self._history.append(chunk)
        while end_of(self._history[0], rate_hz) < self.latest_s - HISTORY_S:
            self._history.popleft()
        return {wanted: block for wanted, track in self._tracks.items() if (block := track.push(chunk))}

    def positions(self) -> dict[str, float]:
        return {each.name: track.next_s for each, track in self._tracks.items() if track.next_s > -math.inf}

    def _start(self, wanted: FeatureSpec) -> FeatureStream:
        track = FeatureStream(wanted, self.source, self._first_s(wanted))
        for chunk in self._history:
            track.push(chunk)
        return track

    def _first_s(self, wanted: FeatureSpec) -> float:
        """Training joins sets on the windows that they share, so a later one falls in with its like."""
        resume_s, step_s = self._resume.get(wanted.name, -math.inf), feature_set(wanted.set_name).step_s
        if not self._history or resume_s >= (oldest_s := self._history[0].start_s):
            return resume_s
        for track in self._tracks.values():
            if track.step_s == step_s and track.next_s >= oldest_s:
                return track.next_s - step_s * (round(track.next_s - oldest_s, 3) // step_s)
        return -math.inf


def _keep_freed_memory() -> None:
    """glibc hands freed memory back to the kernel unless it has seen a larger block freed. Faulting the
    features' temporary arrays in again for every window would take a third of the time."""
    np.empty(16 * 2**20, np.uint8)
