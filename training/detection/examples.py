"""Collect labelled rows for training a detector, from streams of any length, in bounded memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import FeatureBlock, Features, Mask, Span
from preictal.detection.context import COLUMNS, DetectorContext

# A window is labelled as seizure once it lies wholly inside one. Windows just before or after get no label.
_WINDOW_S, _BEFORE_S, _AFTER_S = 4.0, 10.0, 120.0
_RISE = [COLUMNS.index(f"mean6:{name}-median") for name in ("log_line_length", "log_quietest_rms")]
_RHYTHM = COLUMNS.index("mean6:autocorrelation_peak")


@dataclass(frozen=True)
class LabelledRows:
    """Training rows: `values` of shape (rows, `COLUMNS`), whether each is from a seizure, and its weight."""

    values: Features
    seizure: Mask
    weights: NDArray[np.float32]

    def __len__(self) -> int:
        return len(self.seizure)

    def scaled(self, seizure_total: float, background_total: float) -> "LabelledRows":
        """Return the same rows, with each class's weights scaled to add up to its total."""
        totals = np.bincount(self.seizure, self.weights, minlength=2)
        factors = np.array([background_total, seizure_total]) / np.maximum(totals, 1e-9)
        return LabelledRows(
            self.values, self.seizure, (self.weights * factors[self.seizure.astype(int)]).astype(np.float32)
        )

    def draw(self, count: int, rng: np.random.Generator) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """Draw row indices with replacement, and return them with weights whose mean is 1.

        A row's probability and its returned weight are both proportional to the square root of its weight.
        """
        roots = np.sqrt(self.weights, dtype=np.float64)
        chosen = rng.choice(len(self), count, p=roots / roots.sum())
        return chosen, roots[chosen] / roots[chosen].mean()


def join_rows(parts: Iterable[LabelledRows]) -> LabelledRows:
    all_parts = [_NO_ROWS, *parts]
    return LabelledRows(
        *(
            np.concatenate([getattr(each, name) for each in all_parts])
            for name in LabelledRows.__annotations__
        )
    )


_NO_ROWS = LabelledRows(np.zeros((0, len(COLUMNS)), np.float32), np.zeros(0, bool), np.zeros(0, np.float32))


class _Reservoir:
    """A weighted random sample of at most `size` rows (priority sampling)."""

    def __init__(self, size: int, rng: np.random.Generator) -> None:
        self._size, self._rng = size, rng
        self._parts: list[tuple[Features, NDArray[np.float64], NDArray[np.float64]]] = []
        self._count, self._min_priority = 0, 0.0

    def add(self, values: Features, weights: NDArray[np.float64], importance: NDArray[np.float64]) -> None:
        """Offer rows. One with more `importance` is likelier to be kept, and its weight compensates."""
        priority = importance / (1 - self._rng.random(len(values)))
        kept = priority > self._min_priority
        self._parts.append((values[kept], np.column_stack([weights, importance])[kept], priority[kept]))
        self._count += int(kept.sum())
        if self._count > 2 * self._size or len(self._parts) > 4096:
            self._trim()

    def rows(self, seizure: bool) -> LabelledRows:
        if not self._parts:
            return _NO_ROWS
        self._trim()
        values, (weights, importance) = self._parts[0][0], self._parts[0][1].T
        weights = weights * np.maximum(1, self._min_priority / importance)
        return LabelledRows(values, np.full(len(values), seizure), weights.astype(np.float32))

    def _trim(self) -> None:
        values, weights, priority = (np.concatenate(each) for each in zip(*self._parts, strict=True))
        if len(priority) > self._size:
            self._min_priority = float(np.partition(priority, -self._size - 1)[-self._size - 1])
        kept = priority > self._min_priority
        self._parts, self._count = [(values[kept], weights[kept], priority[kept])], int(kept.sum())


class RowCollector:
    """A bounded sample of one person's seizure and background rows.

    Large or rhythmic background is kept more often, because it is what causes false alarms.
    """

    def __init__(self, seed: int = 0, max_seizure_rows: int = 6000, max_background_rows: int = 12000) -> None:
        rng = np.random.default_rng(seed)
        self._seizure = _Reservoir(max_seizure_rows, rng)
        self._background = _Reservoir(max_background_rows, rng)

    def add(
        self,
        blocks: Iterable[FeatureBlock],
        seizures: Sequence[Span],
        unknown: Sequence[Span] = (),
        after_s: float = _AFTER_S,
    ) -> None:
        """Label and sample one stream of `detection` windows.

        Time within `unknown`, or within `after_s` of a seizure's end, is neither seizure nor background.
        """
        context, names = DetectorContext(0), None
        for block in blocks:
            if block.names != names:
                names = block.names
                context = DetectorContext(sum(name.endswith(":usable") for name in names))
            for piece in context.pieces(block):
                end_s = piece.end_s
                near = [
                    span
                    for span in seizures
                    if span[0] - _BEFORE_S <= end_s[-1] and end_s[0] <= span[1] + after_s
                ]
                rows, usable = context.rows(piece, _latest(seizures, end_s[0]))
                background = np.ones(len(piece), bool)
                for start_s, stop_s in near:
                    background &= (end_s < start_s - _BEFORE_S) | (end_s > stop_s + after_s)
                    inside = (end_s >= start_s + _WINDOW_S) & (end_s <= stop_s)
                    self._add_seizure(rows[inside], usable[inside], stop_s - start_s)
                for start_s, stop_s in unknown:
                    background &= (end_s < start_s) | (end_s - _WINDOW_S > stop_s)
                self._add_background(rows[background], usable[background])

    def rows(self) -> LabelledRows:
        return join_rows([self._seizure.rows(True), self._background.rows(False)])

    def _add_seizure(self, rows: Features, usable: Mask, duration_s: float) -> None:
        """Add the third of the channels that changed most, because annotations do not name channels."""
        if not usable.any():
            return
        change = np.where(usable, _prominence(rows), -np.inf)
        count = max(2, round(usable.shape[1] / 3))
        chosen = usable & (np.argsort(np.argsort(-change, axis=1), axis=1) < count)
        # A long seizure counts for little more than a short one.
        weights = np.full(chosen.sum(), 1 / count / max(duration_s, 60.0))
        self._seizure.add(rows[chosen], weights, weights)

    def _add_background(self, rows: Features, usable: Mask) -> None:
        if usable.any():
            values = rows[usable]
            importance = np.exp(2 * np.clip(_prominence(values), 0, 1.5), dtype=np.float64)
            self._background.add(values, np.full(len(values), 1 / usable.shape[1]), importance)


def _latest(seizures: Sequence[Span], time_s: float) -> Span | None:
    return max((span for span in seizures if span[0] <= time_s), default=None)


def _prominence(rows: Features) -> Features:
    """Score each channel by how far it exceeds its background and how rhythmic it is."""
    prominence: Features = rows[..., _RISE].mean(axis=-1) + (rows[..., _RHYTHM] - 1.25) / 3
    return prominence
