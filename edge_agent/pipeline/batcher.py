"""Collects windows into batches that each fit one MQTT message."""

import math
from collections.abc import Iterator

import numpy as np

from preictal.arrays import FeatureBlock, concatenate
from preictal.wire.batches import MAX_UNPACKED_BYTES, BatchHeader, FeatureBatch
from preictal.wire.messages import MAX_MESSAGE_BYTES

_DAY_S = 86_400
# Shifting a batch to true time can make it compress a little worse, and it must still fit in a message.
_TIME_SHIFT_MARGIN_BYTES = 8000
_MAX_PACKED_BYTES = MAX_MESSAGE_BYTES - _TIME_SHIFT_MARGIN_BYTES
_WINDOW_BYTES = 9  # its time, and whether it is usable
_MAX_UNPACKED_VALUE_BYTES = MAX_UNPACKED_BYTES // 2  # the rest is for the header's names


def window_fits_message(header: BatchHeader, names: tuple[str, ...]) -> bool:
    """Return whether one window fits a message, even if its values do not compress."""
    empty = FeatureBlock(names, 1, np.zeros(1), np.zeros((1, len(names)), np.float32), np.ones(1, bool))
    return len(FeatureBatch(header, empty).encode()) + 4 * len(names) <= _MAX_PACKED_BYTES


class Batcher:
    """The open batch of one feature set. If its header has a `stream`, its messages are numbered."""

    def __init__(self, header: BatchHeader) -> None:
        self.header = header
        self._blocks: list[FeatureBlock] = []

    def add(self, block: FeatureBlock) -> None:
        self._blocks.append(block)

    @property
    def span_s(self) -> float:
        return float(self._blocks[-1].end_s[-1] - self._blocks[0].start_s[0]) if self._blocks else 0.0

    def flush(self, cut_s: float | None = None) -> list[bytes]:
        """Return the collected windows as payloads, and forget them. None spans UTC midnight or `cut_s`."""
        if not self._blocks:
            return []
        block, self._blocks = concatenate(self._blocks), []
        part = block.start_s // _DAY_S + (0 if cut_s is None else block.start_s >= cut_s)
        return [message for each in np.unique(part) for message in self._encode(block.rows(part == each))]

    def _encode(self, block: FeatureBlock) -> Iterator[bytes]:
        """Yield the block in as few payloads as will hold it once compressed."""
        parts = math.ceil((block.values.nbytes + _WINDOW_BYTES * len(block)) / _MAX_UNPACKED_VALUE_BYTES)
        if parts == 1 or len(block) == 1:
            message = FeatureBatch(self.header, block).encode()
            size_bytes = len(message) + max(_TIME_SHIFT_MARGIN_BYTES, _WINDOW_BYTES * len(block))
            parts = math.ceil(size_bytes / MAX_MESSAGE_BYTES)
            if parts == 1 or len(block) == 1:
                if self.header.stream:
                    self.header = self.header.model_copy(update={"sequence": self.header.sequence + 1})
                yield message
                return
        size = math.ceil(len(block) / parts)
        for at in range(0, len(block), size):
            yield from self._encode(block.rows(slice(at, at + size)))
