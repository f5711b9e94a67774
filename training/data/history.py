"""What training starts from: one patient's features, on a timeline or as labelled clips."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import FeatureBlock, Mask
from preictal.errors import InputError
from preictal.montage import Montage
from preictal.recordings import Seizure
from training.data.spans import Span

Blocks = Mapping[str, FeatureBlock]
"""Features by the name of their set, or under `TABLE` if they came from a table and have no montage."""

TABLE = "table"
CLIP_STRIDE_S = 1e6


class TooLittleDataError(InputError):
    """The data is sound, but no model can be trained on it yet."""


class ExpertLabel(NamedTuple):
    """Overrides the training label of the windows that it covers. Scoring never uses it."""

    start_s: float
    end_s: float
    label: Literal["preictal", "interictal", "seizure", "artifact"]


@dataclass(frozen=True)
class History:
    """`suspected` seizures are neither learnt from nor scored, but nothing near them counts as interictal.

    After `known_until_s` a seizure may yet come, so the margin before it is not interictal either. Leave it
    unset if the list of seizures is complete.
    """

    blocks: Blocks
    montage: Montage | None
    seizures: tuple[Seizure, ...]
    labels: tuple[ExpertLabel, ...] = ()
    suspected: tuple[Span, ...] = ()
    zone: tzinfo = UTC
    known_until_s: float | None = None

    def until(self, time_s: float) -> "History":
        """All that was known at that time, and nothing else."""
        return replace(
            self,
            blocks={
                name: block.rows(slice(np.searchsorted(block.end_s, time_s, "right")))
                for name, block in self.blocks.items()
            },
            seizures=tuple(seizure for seizure in self.seizures if seizure.onset_s <= time_s),
            labels=tuple(label for label in self.labels if label.end_s <= time_s),
            suspected=tuple(span for span in self.suspected if span[0] <= time_s),
            known_until_s=time_s if self.known_until_s is None else min(time_s, self.known_until_s),
        )


@dataclass(frozen=True)
class ClipSet:
    """Clips have no clock, so the windows of clip i are laid out from i x `CLIP_STRIDE_S`."""

    blocks: Blocks
    montage: Montage | None
    preictal: Mask
    groups: tuple[str, ...]


Data = History | ClipSet


def clip_of(block: FeatureBlock) -> NDArray[np.intp]:
    return (block.start_s // CLIP_STRIDE_S).astype(np.intp)


def joined_block(blocks: Blocks, set_name: str) -> FeatureBlock:
    """The block of one set, or of `a+b` on the windows that both have."""
    if set_name in blocks:
        return blocks[set_name]
    if missing := [part for part in set_name.split("+") if part not in blocks]:
        raise InputError(
            f"There are no {missing[0]} features, only {', '.join(blocks) or 'none'}. "
            "Collect that set, or choose a method that uses one of these."
        )
    return reduce(_side_by_side, (blocks[part] for part in set_name.split("+")))


def _side_by_side(left: FeatureBlock, right: FeatureBlock) -> FeatureBlock:
    _, left_rows, right_rows = np.intersect1d(
        left.start_s.round(3), right.start_s.round(3), return_indices=True
    )
    left, right = left.rows(left_rows), right.rows(right_rows)
    taken = set(left.names)
    right = right.columns([name for name in right.names if name not in taken])
    usable = left.usable & right.usable
    values = np.hstack([left.values, right.values])
    values[~usable] = 0
    return FeatureBlock(left.names + right.names, left.window_s, left.start_s, values, usable)
