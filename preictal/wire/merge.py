"""Joining stored batches, which may repeat, overlap and come in any order, into one run of windows."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from preictal.arrays import FeatureBlock, concatenate
from preictal.errors import InputError
from preictal.wire.batches import BatchHeader, FeatureBatch

SUFFIX = ".pfb"

_MAX_STORED_BYTES = 512 * 2**20
# A step is a whole number of samples, so at a low rate it can fall a little short of its nominal length.
_STEP_TOLERANCE = 0.98


def decode_stored(content: bytes) -> FeatureBatch:
    """An object that the cloud wrote, which may be far larger than a device's message."""
    return FeatureBatch.decode(content, _MAX_STORED_BYTES)


def read_stored(folder: Path) -> Iterator[FeatureBatch]:
    """Every batch in or below a folder."""
    return map(read_batch, sorted(folder.rglob(f"*{SUFFIX}")))


def read_batch(path: Path) -> FeatureBatch:
    try:
        return decode_stored(path.read_bytes())
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def merge_batches(batches: Iterable[FeatureBatch], step_s: float = 0) -> list[FeatureBatch]:
    """One batch for each set, model, montage and list of columns; the one with the latest window is last."""
    kinds: dict[object, list[FeatureBatch]] = {}
    for batch in batches:
        header, block = batch.header, batch.block
        kind = (header.feature_set, header.model_version, header.montage.fingerprint, block.names)
        if len(block):
            kinds.setdefault((kind, block.window_s), []).append(batch)
    merged = [
        FeatureBatch(stored_header(alike[0].header), merge_blocks([batch.block for batch in alike], step_s))
        for alike in kinds.values()
    ]
    return sorted(merged, key=lambda batch: (batch.block.start_s[-1], batch.header.montage.fingerprint))


def merge_blocks(blocks: Sequence[FeatureBlock], step_s: float = 0) -> FeatureBlock:
    """One row for each start time, whatever the order of the blocks and however they were merged before.

    Of two rows for one time the usable one stays. Given the set's `step_s`, signal that was windowed twice
    at different offsets, as when a streamed night is also imported, is counted once too.
    """
    block = concatenate(blocks)
    start_ms = np.round(block.start_s * 1000)
    checksums = np.ascontiguousarray(block.values).view(np.uint32).sum(axis=1, dtype=np.uint64)
    order = np.lexsort((block.start_s, checksums, ~block.usable, start_ms))
    order = order[np.diff(start_ms[order], prepend=-np.inf) > 0]
    return _spaced(block.rows(order), step_s * _STEP_TOLERANCE)


def stored_header(header: BatchHeader) -> BatchHeader:
    """The header without what only the way up needed, so that equal rows make equal objects."""
    return header.model_copy(update={"stream": None, "sequence": 0})


def _spaced(block: FeatureBlock, least_s: float) -> FeatureBlock:
    if (np.diff(block.start_s) >= least_s).all():
        return block
    following = np.searchsorted(block.start_s, block.start_s + least_s).tolist()
    kept = [0]
    while following[kept[-1]] < len(block):
        kept.append(following[kept[-1]])
    return block.rows(np.array(kept))
