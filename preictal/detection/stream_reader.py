"""A stream's features, read a piece at a time, with an account of what the detector could see."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from preictal.arrays import Chunk, FeatureBlock
from preictal.detection.context import Span
from preictal.detection.streams import RecordingStream
from preictal.errors import InputError
from preictal.extractor import Extractor, chunk_s
from preictal.features import DETECTION_SET
from preictal.recordings import Placed
from preictal.recordings.warning_text import describe_error, short_list
from preictal.signal.quality import Quality

MIN_LISTED_UNUSABLE_S = 10.0
"""A shorter unusable stretch is counted, but not listed."""

_MAX_CHUNK_S = 600.0


class Coverage:
    """What was usable in one recording. Times count from its start.

    `error` says why the file could not be read past `read_s`, if it could not.
    """

    def __init__(self, placed: Placed) -> None:
        self.placed = placed
        self.usable_s = self.read_s = 0.0
        self.usable_windows = 0
        self.error: str | None = None
        self.faults: Counter[Quality] = Counter()
        self._unseen: list[Span] = []
        self._seen_s = 0.0
        self._by_channel = np.zeros(len(placed.recording.montage.channels), np.int64)

    @property
    def path(self) -> Path:
        return self.placed.recording.path

    @property
    def duration_s(self) -> float:
        return self.placed.recording.duration_s

    @property
    def unseen(self) -> list[Span]:
        """The stretches with no usable channel: gaps, bad signal, and what could not be read."""
        rest = not self.usable_windows or self.duration_s - self._seen_s >= MIN_LISTED_UNUSABLE_S
        return [*self._unseen, (self._seen_s, self.duration_s)] if rest else self._unseen

    @property
    def complete(self) -> bool:
        """Whether all of it was checked, but for a few seconds."""
        allowed_s = min(MIN_LISTED_UNUSABLE_S, max(self.duration_s / 10, 1.0))
        return not self.unseen and self.duration_s - self.usable_s < allowed_s

    def add(self, block: FeatureBlock, last_end_s: float) -> None:
        """Each window counts for the time that it adds to the one before, which ended at `last_end_s`."""
        added_s = np.clip(np.diff(block.end_s, prepend=last_end_s), 0, block.window_s)[block.usable]
        end_s = block.end_s[block.usable] - self.placed.start_s
        self.read_s = float(block.end_s[-1]) - self.placed.start_s
        if not len(end_s):
            return
        start_s, before_s = np.maximum(end_s - added_s, 0), np.append(self._seen_s, end_s[:-1])
        long = start_s - before_s >= MIN_LISTED_UNUSABLE_S
        self._unseen += zip(before_s[long].tolist(), start_s[long].tolist(), strict=True)
        self._seen_s = float(end_s[-1])
        self.usable_s += float((end_s - start_s).sum())
        self.usable_windows += len(end_s)
        flags = [index for index, name in enumerate(block.names) if name.endswith(":usable")]
        self._by_channel += np.count_nonzero(block.values[:, flags], axis=0)

    def warnings(self) -> Iterator[str]:
        name, lost_s = self.path.name, self.duration_s - self.usable_s
        if self.error:
            return
        why = "".join(f" Commonest fault: {fault.name.lower()}." for fault, _ in self.faults.most_common(1))
        if not self.usable_windows:
            yield f"{name}: none of it is usable, so a seizure in it would not be found.{why}"
        elif lost_s >= max(MIN_LISTED_UNUSABLE_S, self.duration_s / 10):
            yield f"{name}: {lost_s:.0f} s of {self.duration_s:.0f} s could not be checked.{why}"
        counts = zip(self.placed.recording.montage.channels, self._by_channel.tolist(), strict=True)
        if bad := [channel for channel, count in counts if 2 * count < self.usable_windows]:
            yield f"{name}: mostly unusable: {short_list(bad)}. A seizure that shows only there would be missed."


class StreamReader:
    """Each file is read on its own channels, at its own rate. A file that fails does not end the stream."""

    def __init__(
        self, stream: RecordingStream, progress: Callable[[Coverage], None] = lambda _: None
    ) -> None:
        self.coverage = [Coverage(placed) for placed in stream.recordings]
        """Complete once `blocks` has been read to its end."""
        self._progress = progress
        self._last_end_s = -math.inf

    def blocks(self) -> Iterator[FeatureBlock]:
        """Windows on the stream's clock. They run on into a file that adjoins, as they would in the agent."""
        extractor = None
        for coverage in self.coverage:
            self._progress(coverage)
            montage = coverage.placed.recording.montage
            if extractor is None or extractor.montage != montage:
                extractor = Extractor(DETECTION_SET, montage)
            earlier = extractor.fault_counts()
            try:
                yield from self._read(coverage, extractor)
            except (InputError, OSError) as error:
                coverage.error = describe_error(coverage.path, error)
            coverage.faults = extractor.fault_counts() - earlier

    def _read(self, coverage: Coverage, extractor: Extractor) -> Iterator[FeatureBlock]:
        placed = coverage.placed
        # Windows overlap fourfold, so a chunk a quarter of the usual length takes the usual memory.
        for chunk in placed.recording.chunks(min(_MAX_CHUNK_S, chunk_s(extractor.montage) / 4)):
            if len(block := extractor.push(Chunk(placed.start_s + chunk.start_s, chunk.samples_uv))):
                coverage.add(block, self._last_end_s)
                self._last_end_s = float(block.end_s[-1])
                yield block
