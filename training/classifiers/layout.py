"""Arrange feature columns by channel, using their names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from preictal.errors import InputError
from preictal.features.naming import split
from training.classifiers.base import Examples


class ChannelGrid(NamedTuple):
    """Features arranged by channel. `columns` holds their column indices, in shape (channels, quantities)."""

    channels: tuple[str, ...]
    quantities: tuple[str, ...]
    columns: NDArray[np.intp]


def find_grid(examples: Examples) -> ChannelGrid | None:
    """Return the grid of features, or None unless they are exactly the same quantities for every channel."""
    column_of = {split(name): index for index, name in enumerate(examples.names)}
    channels, quantities = (tuple(dict.fromkeys(parts)) for parts in zip(*column_of, strict=True))
    complete = len(channels) * len(quantities) == len(column_of) == len(examples.names)
    if not complete or "" in channels or not set(channels) <= set(examples.channels or channels):
        return None
    return ChannelGrid(
        channels, quantities, np.array([[column_of[c, q] for q in quantities] for c in channels])
    )


def require_grid(examples: Examples, classifier: str) -> ChannelGrid:
    """Return the grid of features, or raise `InputError` to say why `classifier` cannot use them."""
    if grid := find_grid(examples):
        return grid
    raise InputError(
        f"{classifier} reads a map of channels by features, and these columns (such as {examples.names[0]}) "
        "are not the same features for each channel, named channel:feature. "
        "Use the spectral6 set on recordings, or a classifier such as logistic."
    )


def require_matrix(names: Sequence[str], classifier: str) -> NDArray[np.intp]:
    """Return the column index of each pair of channels, in shape (channels, channels).

    A diagonal cell with no feature holds `len(names)`. Raises `InputError` unless every pair has one column.
    """
    pairs = [tuple(split(name)[0].split("~")) for name in names]
    row = {channel: index for index, channel in enumerate(dict.fromkeys(c for pair in pairs for c in pair))}
    size = len(row)
    if all(len(pair) == 2 for pair in pairs) and size * (size - 1) // 2 <= len(set(pairs)) == len(names):
        matrix = np.full((size, size), len(names))
        for index, (first, second) in enumerate(pairs):
            matrix[row[first], row[second]] = matrix[row[second], row[first]] = index
        return matrix
    raise InputError(
        f"{classifier} reads a matrix of channel pairs, and these columns (such as {names[0]}) are not one "
        "for each pair, named first~second:feature. "
        "Use the correlation set on recordings, or a classifier such as logistic."
    )
