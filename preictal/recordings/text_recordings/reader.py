"""Recordings with a row for each sample: what plain CSV and OpenBCI's text files share."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise

import numpy as np

from preictal.arrays import Chunk, Times
from preictal.errors import InputError
from preictal.recordings.channel_selection import ChannelSelection
from preictal.recordings.limits import MAX_DURATION_S, check_rate
from preictal.recordings.text.numbers import NumberParser, full_rows
from preictal.recordings.text.sheet import Sheet, SheetRow
from preictal.recordings.text_recordings.row_times import CounterColumn, TimeColumn, run_starts
from preictal.recordings.types import Recording
from preictal.recordings.warning_text import short_list

_RATE_TOLERANCE = 0.02
_UNIX_TIMES_S = (6e8, 5e9)


@dataclass(frozen=True)
class RowLayout:
    """How to read a text recording. Each row has at least `width` cells.

    `selection.rows` are columns of the sheet, and `scales` converts each to microvolts. `rate_hz` is the
    stated rate, `times_s` reads the time column, and `counter` is the column that counts samples; each is
    None if there is none. A jump in time below `min_gap_s` is not a gap.
    """

    sheet: Sheet
    width: int
    selection: ChannelSelection
    scales: Sequence[float]
    rate_hz: float | None
    times_s: Callable[[list[SheetRow]], Times] | None
    counter: int | None
    min_gap_s: float = 0.0


def open_rows(layout: RowLayout) -> Recording:
    """Open a text recording.

    The whole file is read once here, so that a bad cell is found at once and not hours into a replay.
    """
    sheet, name = layout.sheet, layout.sheet.path.name
    if layout.rate_hz:
        check_rate(name, layout.rate_hz, "Check its header, or give --rate.")
    rows, clock, counter = _scan(layout)
    rate_hz = _rate(layout, clock, rows)
    gaps = clock.gaps if clock else []
    if counter and not (clock and clock.even):
        gaps = gaps + counter.gaps
    starts = run_starts(gaps, rate_hz)
    last = max(starts)
    duration_s = starts[last] + (rows - last) / rate_hz
    if duration_s > MAX_DURATION_S:
        raise InputError(f"{name} spans over {MAX_DURATION_S // 86_400} days, the limit. Check its counter.")
    if len(starts) > 1:
        sheet.warn(
            f"{name}: {len(starts) - 1} gap(s) in the signal, {duration_s - rows / rate_hz:g} s in all."
        )
    dated = clock and _UNIX_TIMES_S[0] < clock.first_s < _UNIX_TIMES_S[1]
    return Recording(
        path=sheet.path,
        montage=layout.selection.montage(rate_hz, sheet.options),
        start=datetime.fromtimestamp(clock.first_s, sheet.options.zone) if clock and dated else None,
        duration_s=duration_s,
        chunks=layout.selection.reader(lambda seconds: _chunks(layout, starts, rate_hz, seconds), rate_hz),
        warnings=(*layout.selection.warnings, *sheet.warnings),
    )


def _sample_rows(layout: RowLayout) -> Iterator[SheetRow]:
    """Yield the rows that hold samples. Mind Monitor notes a blink on a row with a time and no sample."""
    for line, cells in full_rows(layout.sheet, layout.width):
        if any(cells[1 : layout.width]) or layout.width == 1 or not any(cells[layout.width :]):
            yield line, cells


def _scan(layout: RowLayout) -> tuple[int, TimeColumn | None, CounterColumn | None]:
    """Read every row, and return their number and what the time and counter columns showed."""
    sheet, name = layout.sheet, layout.sheet.path.name
    columns = layout.selection.rows
    numbers = NumberParser(sheet, [*columns, *([] if layout.counter is None else [layout.counter])])
    rows, clock, counter = 0, None, None
    missing = np.zeros(len(columns), int)
    for block, values in numbers.blocks(_sample_rows(layout)):
        if not rows and len(block) < 2:
            break
        if layout.times_s:
            times_s = layout.times_s(block)
            if len(bad := np.flatnonzero(~(np.abs(times_s) < 1e12))):
                raise InputError(f"{sheet.place(block[bad[0]][0])} has no valid time. Correct or remove it.")
            clock = clock or TimeColumn.from_first_block(name, times_s, layout.min_gap_s, layout.rate_hz)
            clock.add_block(rows, times_s, [line for line, _ in block])
        if layout.counter is not None:
            counter = counter or CounterColumn.from_first_block(np.nan_to_num(values[:, -1]).clip(0, 1e15))
            counter.add_block(rows, values[:, -1])
        missing += (~np.isfinite(values[:, : len(columns)])).sum(axis=0)
        rows += len(block)
    if not rows:
        raise InputError(f"{name} has a header but no samples. Export it again.")
    if missing.any():
        where = short_list(
            [sheet.header[at] or str(at + 1) for at, n in zip(columns, missing, strict=True) if n]
        )
        sheet.warn(
            f"{name}: {missing.sum()} missing or infinite value(s) in column {where} count as unknown."
        )
    return rows, clock, counter


def _rate(layout: RowLayout, clock: TimeColumn | None, rows: int) -> float:
    """Choose the stated rate, or else the measured one, and check it against the time column."""
    name = layout.sheet.path.name
    measured_hz = clock.rate_hz if clock and clock.uncertainty < _RATE_TOLERANCE else None
    rate_hz = layout.rate_hz or measured_hz
    if rate_hz is None:
        raise InputError(f"{name} has no time column fine enough to tell its sampling rate. Give --rate.")
    check_rate(name, rate_hz, "Check its time column, or give --rate.")
    if clock is None:
        return rate_hz
    if clock.even and len(clock.gaps) > rows / 10:
        raise InputError(f"{name} is not sampled at one rate throughout. Split it where the rate changes.")
    if abs(clock.rate_hz / rate_hz - 1) > _RATE_TOLERANCE + 2 * clock.uncertainty:
        disagreement = f"{name}: its times show {clock.rate_hz:g} Hz, not the {rate_hz:g} Hz stated."
        if clock.even:
            raise InputError(f"{disagreement} Correct one of them, or leave out --rate.")
        layout.sheet.warn(f"{disagreement} The stated rate is used; --rate changes it.")
    elif not clock.even and layout.rate_hz is None:
        layout.sheet.warn(f"{name}: its times are uneven and average {rate_hz:g} Hz. --rate sets another.")
    return rate_hz


def _chunks(layout: RowLayout, starts: dict[int, float], rate_hz: float, seconds: float) -> Iterator[Chunk]:
    step = max(1, round(min(seconds, MAX_DURATION_S) * rate_hz))
    numbers = NumberParser(layout.sheet, layout.selection.rows)
    firsts = np.array(list(starts))
    row = 0
    for _, values in numbers.blocks(_sample_rows(layout)):
        with np.errstate(over="ignore"):
            samples_uv = (values * layout.scales).T.astype(np.float32, order="C")
        stop = row + len(values)
        cuts = {*range(row, stop, step), *firsts[(firsts > row) & (firsts < stop)].tolist(), stop}
        for begin, end in pairwise(sorted(cuts)):
            first = int(firsts[np.searchsorted(firsts, begin, side="right") - 1])
            yield Chunk(starts[first] + (begin - first) / rate_hz, samples_uv[:, begin - row : end - row])
        row = stop
