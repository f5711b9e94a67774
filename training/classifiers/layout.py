"""Finding the channels in a list of feature names."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from preictal.errors import InputError
from preictal.features.naming import split
from training.classifiers.base import Examples


class Grid(NamedTuple):
    """`columns` is (channels, quantities): where each channel's quantities are among the names."""

    channels: tuple[str, ...]
    quantities: tuple[str, ...]
    columns: NDArray[np.intp]


def find_grid(examples: Examples) -> Grid | None:
    """None unless every channel has the same quantities, and no feature belongs to anything else."""
    place = {split(name): index for index, name in enumerate(examples.names)}
    channels, quantities = (tuple(dict.fromkeys(parts)) for parts in zip(*place, strict=True))
    whole = len(channels) * len(quantities) == len(place) == len(examples.names)
    if not whole or "" in channels or not set(channels) <= set(examples.channels or channels):
        return None
    return Grid(channels, quantities, np.array([[place[c, q] for q in quantities] for c in channels]))


def need_grid(examples: Examples, classifier: str) -> Grid:
    if grid := find_grid(examples):
        return grid
    raise InputError(
        f"{classifier} reads a map of channels by features, and these columns (such as {examples.names[0]}) "
        "are not the same features for each channel, named channel:feature. "
        "Use the spectral6 set on recordings, or a classifier such as logistic."
    )


def need_matrix(names: Sequence[str], classifier: str) -> NDArray[np.intp]:
    """(channels, channels): each pair's place among the names, or `len(names)` on an absent diagonal."""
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
