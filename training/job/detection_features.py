"""Read a job's `detection` features in time order, a few objects at a time."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from preictal.arrays import FeatureBlock, Span
from preictal.features import DETECTION_SET, feature_set
from preictal.montage import Montage
from preictal.wire.merge import SUFFIX, merge_blocks, read_batch
from training.data.spans import Spans
from training.job.patient_input import is_supported

_STEP_S = feature_set(DETECTION_SET).step_s
_SLICE_S = 1800.0


@dataclass(frozen=True)
class _File:
    path: Path
    first_s: float
    last_s: float


class StoredDetectionFeatures:
    """The `detection` features in a folder, whose files may repeat, overlap and differ in montage.

    `usable` is the time that has usable windows, and `digest` is a SHA-256 of the features.
    """

    def __init__(self, folder: Path) -> None:
        self.montage: Montage | None = None
        """The montage of the newest features, or None if there are none."""
        usable: list[Span] = []
        files, newest_s, digest = [], -1.0, hashlib.sha256()
        for path in sorted(folder.rglob(f"*{SUFFIX}")):
            batch = read_batch(path)
            if batch.header.feature_set == DETECTION_SET and is_supported(batch):
                block = batch.block
                files.append(_File(path, float(block.start_s[0]), float(block.start_s[-1])))
                end_s = block.end_s[block.usable]
                usable += Spans.merged(end_s - _STEP_S, end_s)
                digest.update(block.start_s.tobytes() + block.values.tobytes())
                if files[-1].last_s > newest_s:
                    self.montage, newest_s = batch.header.montage, files[-1].last_s
        self._files = sorted(files, key=lambda file: file.first_s)
        self.usable = Spans.of(usable)
        self.digest = digest.hexdigest()

    def blocks(self, since_s: float, until_s: float) -> Iterator[FeatureBlock]:
        """Yield the windows that begin from `since_s` on and end by `until_s`, without duplicates."""
        next_s = since_s
        for parts in self._slices(since_s, until_s):
            montages: dict[tuple[str, ...], list[FeatureBlock]] = {}
            for part in sorted(parts, key=lambda part: part.start_s[0]):
                montages.setdefault(part.names, []).append(part)
            for same_montage in montages.values():
                block = merge_blocks(same_montage, _STEP_S)
                if len(block := block.rows((block.start_s >= next_s) & (block.end_s <= until_s))):
                    next_s = float(block.start_s[-1]) + _STEP_S / 2
                    yield block

    def _slices(self, since_s: float, until_s: float) -> Iterator[list[FeatureBlock]]:
        """Yield, for each half hour that has data, every file's rows within it."""
        unread = [file for file in self._files[::-1] if since_s <= file.last_s and file.first_s < until_s]
        opened: list[FeatureBlock] = []
        at_s = since_s
        while (unread or opened) and at_s < until_s:
            if not opened:
                at_s = max(at_s, unread[-1].first_s)
            stop_s = at_s + _SLICE_S
            while unread and unread[-1].first_s < stop_s:
                opened.append(read_batch(unread.pop().path).block)
            parts = (each.rows(slice(*np.searchsorted(each.start_s, (at_s, stop_s)))) for each in opened)
            yield [part for part in parts if len(part)]
            opened, at_s = [each for each in opened if each.start_s[-1] >= stop_s], stop_s
