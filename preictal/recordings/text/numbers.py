"""A parser of the numbers in a sheet, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from preictal.errors import InputError
from preictal.recordings.text.sheet import Sheet, SheetRow

_CELLS_AT_ONCE = 100_000
_MISSING = re.compile(r"|-+|\?|n/?a|nan|null|none|#[a-z/0]+[!?]?", re.I)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[-+]?[\d.,]*([.,])\d+(?:e[-+]?\d+)?(?: ?[a-z]+)?", re.I)
_QUANTITY = re.compile(r"\W{0,3}\d[\d.,'\u2019\s]*(?:e[-+]?\d+)?[^\d]{0,8}|[-+]?inf(?:inity)?", re.I)


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, a placeholder such as n/a, or a spreadsheet's error."""
    return bool(_MISSING.fullmatch(cell))


def holds_text(rows: Sequence[SheetRow], column: int) -> bool:
    """Return whether a column has values, none of which looks like a number."""
    cells = [cells[column] for _, cells in rows if column < len(cells) and not is_missing(cells[column])]
    return bool(cells) and not any(_QUANTITY.fullmatch(cell[:64]) for cell in cells)


class NumberParser:
    """A parser for `columns` of a sheet. A value such as 12,5 or 0.25 in them settles what 1,234 means."""

    def __init__(self, sheet: Sheet, columns: Sequence[int]) -> None:
        self._sheet = sheet
        self._columns = list(columns)
        self._mark = {"point": ".", "comma": ",", None: None}[sheet.options.decimal] or self._infer_mark()

    def one(self, cell: str, line: int, column: int) -> float:
        """Parse one cell. An empty cell or a spreadsheet's error gives NaN."""
        if is_missing(cell):
            return math.nan
        text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
        place = (
            f"{self._sheet.place(line)}: {cell[:40]!r} in column {self._sheet.header[column] or column + 1}"
        )
        if self._mark is None and _GROUPED.fullmatch(text) and ("," in text or self._sheet.delimiter == ";"):
            raise InputError(f"{place} may be in thousands or have decimals. Give --decimal point or comma.")
        mark = self._mark or ("," if "," in text else ".")
        whole, point, rest = text.partition(mark)
        if re.fullmatch(r"[-+]?[1-9]\d{0,2}(?:[.,' \u2019]\d{3})+", whole):
            whole = re.sub(r"[^-+\d]", "", whole)
        if not re.search(r"[._]", whole + rest):
            with suppress(ValueError):
                return float(whole + ("." if point else "") + rest)
        raise InputError(f"{place} is not a number with {mark!r} as its decimal mark. Correct or empty it.")

    def blocks(self, rows: Iterator[SheetRow]) -> Iterator[tuple[list[SheetRow], NDArray[np.float64]]]:
        """Yield the rows in blocks, each with its values as (rows, columns)."""
        while block := list(islice(rows, max(1, _CELLS_AT_ONCE // len(self._sheet.header)))):
            yield block, self.all(block)

    def all(self, rows: Sequence[SheetRow]) -> NDArray[np.float64]:
        """Parse the rows into an array of (rows, columns)."""
        return np.array([self._row(*row) for row in rows], np.float64)

    def _row(self, line: int, cells: list[str]) -> list[float]:
        own = [cells[column] for column in self._columns]
        try:
            if self._mark == ".":
                return list(map(float, own))
            if self._mark == "," and "." not in "".join(own):
                return [float(cell.replace(",", ".")) for cell in own]
            return list(map(float, map(int, own)))
        except (ValueError, OverflowError):
            return [self.one(cell, line, column) for cell, column in zip(own, self._columns, strict=True)]

    def _infer_mark(self) -> str | None:
        marks = [
            match[1]
            for _, cells in self._sheet.sample()
            for cell in (cells[column][:64] for column in self._columns if column < len(cells))
            if (match := _DECIMAL.fullmatch(cell))
            and cell.count(match[1]) == 1
            and not _GROUPED.fullmatch(cell)
        ]
        return max(".,", key=marks.count) if marks else None


def full_rows(sheet: Sheet, width: int) -> Iterator[SheetRow]:
    """Yield the rows, which must have at least `width` cells.

    A short last row, as when a recording was cut off, is left out with a warning. Any other raises an error.
    """
    short: SheetRow | None = None
    for row in sheet.rows():
        if short:
            raise InputError(
                f"{sheet.place(short[0])} has {len(short[1])} cells where {width} are needed. "
                "Complete or remove it."
            )
        if len(row[1]) < width:
            short = row
        else:
            yield row
    if short:
        sheet.warn(f"{sheet.place(short[0])}: the last row is cut off, and is left out.")
