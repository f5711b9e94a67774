"""A stream's features on disk, so that a study computes them once and holds none of them in memory."""

import gzip
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from preictal.arrays import FeatureBlock
from preictal.errors import InputError


class FeatureCache:
    """Gives back exactly the blocks that it was given."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._layouts: list[tuple[tuple[str, ...], float]] = []

    def keep(self, blocks: Iterable[FeatureBlock]) -> Iterator[FeatureBlock]:
        """Pass the blocks on, and write each."""
        try:
            with gzip.open(self._path, "wb", compresslevel=1) as file:
                for block in blocks:
                    if (layout := (block.names, block.window_s)) not in self._layouts:
                        self._layouts.append(layout)
                    # The detector's features are rounded, so half the bits usually hold them.
                    halved = block.values.astype(np.float16)
                    values = halved if np.array_equal(halved, block.values) else block.values
                    for array in (self._layouts.index(layout), block.start_s, values, block.usable):
                        np.save(file, array, allow_pickle=False)
                    yield block
        except OSError as error:
            raise InputError(
                f"Features cannot be written to {self._path.parent}: {error.strerror}. "
                "Give --scratch a folder with more room."
            ) from error

    def blocks(self) -> Iterator[FeatureBlock]:
        with gzip.open(self._path, "rb") as file:
            while file.peek(1):
                layout, start_s, values, usable = (np.lib.format.read_array(file) for _ in range(4))
                names, window_s = self._layouts[int(layout)]
                yield FeatureBlock(names, window_s, start_s, values.astype(np.float32), usable)
