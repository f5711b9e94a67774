"""Feature tables: a row for each labelled clip, or for each window of a timeline."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import FeatureBlock, Features, Mask, Times
from preictal.errors import InputError
from preictal.recordings.limits import MAX_TABLE_BYTES
from preictal.recordings.options import ReadOptions
from preictal.recordings.text.lines import check_size
from preictal.recordings.text.numbers import NumberParser, full_rows, holds_text
from preictal.recordings.text.sheet import Sheet, SheetRow, find_table, heading_key
from preictal.recordings.types import ClipTable
from preictal.recordings.warning_text import short_list

TIME_S = r"time_(?:s|secs?|seconds)"
# Columns that reveal a row's position or its label would leak the answer to a model.
_NOT_A_FEATURE = re.compile(
    rf"|unnamed_\d+|index|id|row|clip|segment|sequence|group|label|class|target|preictal|seizure|{TIME_S}"
)
_PREICTAL = {"preictal": True, "1": True, "true": True}
_PREICTAL |= {"interictal": False, "0": False, "false": False}


@dataclass(frozen=True)
class _Body:
    """A table's features, and in `tags` each row's cells from the group, label or time columns."""

    names: tuple[str, ...]
    values: Features
    usable: Mask
    tags: list[SheetRow]


def read_clip_table(path: Path, options: ReadOptions) -> ClipTable:
    """Read a table with the columns group and label, and then features."""
    sheet = find_table(path, options, lambda keys: "label" in keys and "group" in keys)
    if sheet is None:
        raise InputError(f"{path.name} needs a header row with the columns group and label, then features.")
    body = _read_body(sheet, [sheet.column("group") or 0, sheet.column("label") or 0])
    groups = tuple(unicodedata.normalize("NFKC", group).casefold() for _, (group, _) in body.tags)
    preictal = [_is_preictal(sheet, line, label) for line, (_, label) in body.tags]
    for (line, _), group in zip(body.tags, groups, strict=True):
        if not group:
            raise InputError(f"{sheet.place(line)} has no group. Give the hour that the clip belongs to.")
    if len(set(zip(groups, preictal, strict=True))) > len(set(groups)):
        sheet.warn(f"{path.name}: some group names occur under both labels, and count as two groups each.")
        groups = tuple(f"{'pre' if p else 'inter'}ictal {g}" for g, p in zip(groups, preictal, strict=True))
    return ClipTable(
        path, body.names, body.values, body.usable, np.array(preictal), groups, tuple(sheet.warnings)
    )


def read_window_table(path: Path, options: ReadOptions) -> tuple[FeatureBlock, tuple[str, ...]]:
    """Return a table's windows in time order, and warnings. A window lasts the median step between rows."""
    sheet = find_table(path, options, lambda keys: any(re.fullmatch(TIME_S, name) for name in keys))
    if sheet is None:
        raise InputError(f"{path.name} needs a header row with the column time_s, then features.")
    column = sheet.column(TIME_S) or 0
    body = _read_body(sheet, [column])
    numbers = NumberParser(sheet, range(len(sheet.header)))
    start_s = np.array([numbers.one(cell, line, column) for line, (cell,) in body.tags])
    order = _time_order(sheet, start_s, [line for line, _ in body.tags])
    window_s = round(float(np.quantile(np.diff(start_s[order]), 0.5, method="lower")), 6)
    block = FeatureBlock(body.names, window_s, start_s, body.values, body.usable)
    return block.rows(order), tuple(sheet.warnings)


def _time_order(sheet: Sheet, start_s: Times, lines: Sequence[int]) -> NDArray[np.intp]:
    if len(bad := np.flatnonzero(~(np.abs(start_s) < 1e11))):
        raise InputError(
            f"{sheet.place(lines[bad[0]])} has no time_s in seconds. Fill it in or remove the row."
        )
    if len(start_s) < 2:
        raise InputError(f"{sheet.path.name} has one row, which is too few for a timeline.")
    order = np.argsort(start_s, kind="stable")
    if len(same := np.flatnonzero(np.diff(start_s[order]) < 1e-3)):
        first, second = order[same[0] : same[0] + 2]
        raise InputError(
            f"{sheet.place(lines[second])} has the same time_s as line {lines[first]}. Remove one."
        )
    if (np.diff(order) < 0).any():
        sheet.warn(f"{sheet.path.name}: the rows were not in time order, and have been sorted.")
    return order


def _is_preictal(sheet: Sheet, line: int, label: str) -> bool:
    word = re.sub(r"[.,]0+$", "", label) if label[:1].isdigit() else heading_key(label).replace("_", "")
    if word not in _PREICTAL:
        raise InputError(f"{sheet.place(line)}: the label is {label[:40]!r}. Write preictal or interictal.")
    return _PREICTAL[word]


def _read_body(sheet: Sheet, tag_columns: Sequence[int]) -> _Body:
    name = sheet.path.name
    check_size(sheet.path, MAX_TABLE_BYTES, "a feature table")
    columns = _feature_columns(sheet, tag_columns)
    parts, tags = [], []
    for rows, block in NumberParser(sheet, columns).blocks(full_rows(sheet, max(*columns, *tag_columns) + 1)):
        with np.errstate(over="ignore"):
            parts.append(block.astype(np.float32))
        tags += [(line, [cells[column] for column in tag_columns]) for line, cells in rows]
    if not parts:
        raise InputError(f"{name} has a header but no rows. Export it again.")
    values = np.concatenate(parts)
    names = np.array([sheet.header[column] for column in columns], object)
    filled = np.isfinite(values).any(axis=0)
    if not filled.any():
        raise InputError(f"{name} has no value in any feature column. Export it again.")
    if not filled.all():
        sheet.warn(f"{name}: left out the empty column(s) {short_list(list(names[~filled]))}.")
        values = values[:, filled]
    usable = np.asarray(np.isfinite(values).all(axis=1))
    if not usable.all():
        values[~usable] = 0
        sheet.warn(
            f"{name}: {(~usable).sum()} row(s) have a missing or infinite value and count as unusable; "
            f"the first is line {tags[int(usable.argmin())][0]}."
        )
    return _Body(tuple(names[filled]), values, usable, tags)


def _feature_columns(sheet: Sheet, tag_columns: Sequence[int]) -> list[int]:
    sample, keys = sheet.sample(), sheet.keys
    others = [column for column in range(len(keys)) if column not in tag_columns]
    columns = [at for at in others if not (_NOT_A_FEATURE.fullmatch(keys[at]) or holds_text(sample, at))]
    if left_out := [sheet.header[at] for at in sorted(set(others) - set(columns)) if sheet.header[at]]:
        sheet.warn(f"{sheet.path.name}: left out {short_list(left_out)}, which are not features.")
    if not columns:
        raise InputError(f"{sheet.path.name} has no named column of numbers to use as a feature.")
    heading, count = Counter(sheet.header[column] for column in columns).most_common(1)[0]
    if count > 1:
        raise InputError(f"{sheet.path.name} has {count} columns named {heading!r}. Rename or remove some.")
    return columns
