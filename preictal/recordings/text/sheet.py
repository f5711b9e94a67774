"""Delimited text as people and spreadsheets save it: any separator, title rows, blank rows, totals."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from preictal.errors import InputError
from preictal.recordings.options import ReadOptions
from preictal.recordings.text.lines import head, lines

if TYPE_CHECKING:
    from _csv import Reader

SheetRow = tuple[int, list[str]]
"""A line number and its cells."""

_DELIMITERS = (";", "\t", ",", "|")
_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|totale|sum|summe|gesamt|average|mean)(?: seizures| events)?\s*(?::\s*\d*)?", re.I
)
_UNIT = re.compile(r"[(\[]?(?:[a-zµμ%²°/^.: -]{0,12}2?)[)\]]?", re.I)
_KNOWN_UNIT = re.compile(
    r"[(\[]?(?:[munµμ]?[vs]|sec\w*|min\w*|h|hz|kg|%|a\.?u\.?|units?|hh:mm\S*)[)\]]?", re.I
)
_NUMBER = re.compile(r"[-+\u2212]?(?:[.,]?\d[\d.,]*(?:e[-+]?\d+)?|nan|inf)", re.I)
_NUMBER_OR_CLOCK = re.compile(r"[-+\u2212]?[.,]?\d[\d.,:/ TZe+-]*|nan|n/a|-?inf", re.I)


@dataclass(frozen=True)
class Sheet:
    """A table in a text file, whose data starts after `skip` lines.

    `header` is empty strings if the file has none. `notes` are the lines above the header, and `units` is the
    row of units below it, if there is one.
    """

    path: Path
    options: ReadOptions
    delimiter: str
    header: tuple[str, ...]
    skip: int
    notes: tuple[str, ...]
    units: tuple[str, ...] = ()
    warnings: dict[str, None] = field(default_factory=dict)

    @property
    def keys(self) -> list[str]:
        """The headings, normalised by `heading_key`."""
        return [heading_key(heading) for heading in self.header]

    def column(self, pattern: str) -> int | None:
        """Return the column whose key matches `pattern`, or None. Raise `InputError` if several do."""
        found = [at for at, name in enumerate(self.keys) if re.fullmatch(pattern, name)]
        if len(found) > 1:
            raise InputError(
                f"{self.path.name} has both {self.header[found[0]]!r} and {self.header[found[1]]!r}, "
                "which mean the same. Rename or remove one."
            )
        return found[0] if found else None

    def unit(self, column: int) -> str:
        return self.units[column].strip("()[] ") if column < len(self.units) else ""

    def place(self, line: int) -> str:
        """Return the file's name and a line number, for an error or a warning."""
        return f"{self.path.name}, line {line}"

    def warn(self, message: str) -> None:
        self.warnings[message] = None

    def sample(self, count: int = 200) -> list[SheetRow]:
        """Return the first `count` rows of data."""
        return list(islice(self.rows(), count))

    def rows(self) -> Iterator[SheetRow]:
        """Yield the rows of data, with their cells trimmed.

        A row may be shorter than the header, but one with values beyond it raises `InputError`.
        """
        header, width = list(self.header), len(self.header)
        for line, cells in self._records():
            first = next(filter(None, cells), "")
            comment = first.startswith(("```", "%", "# ")) and sum(map(bool, cells)) == 1
            if not first or cells == header or comment:
                continue
            if first[0].isalpha() and _SUMMARY.fullmatch(first):
                self.warn(f"{self.place(line)}: left out the row of totals.")
            elif len(cells) > width and any(cells[width:]):
                raise InputError(
                    f"{self.place(line)} has {len(cells)} cells under {width} columns. If numbers or text "
                    f"hold a {self.delimiter!r}, put them in quotes or save with another separator."
                )
            else:
                yield line, cells

    def _records(self) -> Iterator[SheetRow]:
        text = islice(lines(self.path, self.options), self.skip, None)
        reader = _reader(text, self.delimiter)
        line = self.skip + 1
        try:
            for cells in reader:
                last = self.skip + reader.line_num
                if last > line or "\n" in "".join(cells[-1:]):
                    self._check_quotes(line, cells)
                yield line, [cell.strip() for cell in cells]
                line = last + 1
        except csv.Error:
            raise self._open_quote(line) from None

    def _check_quotes(self, line: int, cells: Sequence[str]) -> None:
        """Refuse a cell that holds whole rows because of an unclosed quote. Line breaks alone are allowed."""
        for swallowed in (part for cell in cells for part in cell.split("\n")[1:]):
            if swallowed.count(self.delimiter) >= len(self.header) - 1 and re.search(r"\d", swallowed):
                raise self._open_quote(line)

    def _open_quote(self, line: int) -> InputError:
        return InputError(f"{self.place(line)} opens a quote that it does not close. Close or remove it.")


def heading_key(heading: str) -> str:
    """Normalise a heading for matching: `Durée (s)` gives `duree_s`."""
    letters = unicodedata.normalize("NFKD", heading[:200]).casefold()
    return "_".join(re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c))))


def find_table(path: Path, options: ReadOptions, is_header: Callable[[list[str]], bool]) -> Sheet | None:
    """Find the table under the row whose keys satisfy `is_header`, or return None."""
    top = head(path, options)
    found = []
    for at, line in enumerate(top):
        splits = [(delimiter, _split(line, delimiter)) for delimiter in _DELIMITERS]
        delimiter, cells = max(splits, key=lambda split: len(split[1]))
        if is_header([heading_key(cell) for cell in cells]):
            found.append((sum(map(bool, cells)), -at, delimiter, cells))
    if not found:
        return None
    # A title such as "Date: 3 May" can look like a header too, but the real one is wider.
    _, at, delimiter, cells = max(found)
    return _below_units(Sheet(path, options, delimiter, tuple(cells), 1 - at, tuple(top[:-at])), top)


def find_numbers(
    path: Path, options: ReadOptions, delimiters: Sequence[str] = (*_DELIMITERS, " ")
) -> Sheet | None:
    """Find the table that is mostly numbers, with its header if it has one, or return None."""
    top = head(path, options)
    # Commas are tried late: if another separator also gives numbers, the commas are decimal marks.
    for narrowest, delimiter in (*((2, delimiter) for delimiter in delimiters), (1, ";")):
        rows = [(at, cells) for at, line in enumerate(top) if any(cells := _split(line, delimiter))]
        numeric = [len(cells) >= narrowest and _mostly_numbers(cells) for _, cells in rows]
        first = next((row for row in range(len(rows) - 1) if all(numeric[row : row + 3])), None)
        if first is not None:
            sheet = _with_header(Sheet(path, options, delimiter, (), 0, ()), top, rows, first)
            # A single column with decimal commas would split into two here, under a header of one cell.
            if delimiter != "," or any(sheet.header) or not _lone_heading(rows, first):
                return sheet
    return None


def _lone_heading(rows: Sequence[SheetRow], first: int) -> bool:
    above = rows[first - 1][1] if first else []
    return len(rows[first][1]) == 2 and len(above) == 1 and not above[0].startswith(("#", "%"))


def _with_header(sheet: Sheet, top: Sequence[str], rows: Sequence[SheetRow], first: int) -> Sheet:
    at, cells = rows[first]
    counted = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    if len(counted) > 1 and counted in ([str(n + base) for n in range(len(counted))] for base in (0, 1)):
        return replace(sheet, header=tuple(cells), skip=at + 1, notes=tuple(top[:at]))
    filled = max(column for column, cell in enumerate(cells) if cell) + 1
    above = [
        (at, cells) for at, cells in rows[max(0, first - 2) : first] if not top[at].startswith(("%", "`"))
    ]
    if len(above) == 2 and _is_units(above[1][1]):
        above.pop()
    if above and _is_heading(above[-1][1], filled):
        at, names = above[-1]
        header = (names[0].lstrip("# "), *names[1:])
        return _below_units(replace(sheet, header=header, skip=at + 1, notes=tuple(top[:at])), top)
    width = max(len(cells) for _, cells in rows[first:])
    return replace(sheet, header=("",) * width, skip=at, notes=tuple(top[:at]))


def _is_heading(cells: Sequence[str], columns: int) -> bool:
    named = [cell for cell in cells if cell]
    if len(named) == 1 and re.search(r"[:=]|^#", named[0]):
        return False
    return len(named) > 1 or len(cells) == columns <= 2


def _below_units(sheet: Sheet, top: Sequence[str]) -> Sheet:
    cells = _split(top[sheet.skip], sheet.delimiter) if sheet.skip < len(top) else []
    return replace(sheet, units=tuple(cells), skip=sheet.skip + 1) if _is_units(cells) else sheet


def _is_units(cells: Sequence[str]) -> bool:
    marked = (cell[:1] in "([-" for cell in cells if cell)
    return all(map(_UNIT.fullmatch, cells)) and (any(map(_KNOWN_UNIT.fullmatch, cells)) or any(marked))


def _mostly_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(bool(_NUMBER_OR_CLOCK.fullmatch(cell)) for cell in filled) > len(filled) and any(
        map(_NUMBER.fullmatch, filled)
    )


def _split(line: str, delimiter: str) -> list[str]:
    try:
        reader = _reader([line], delimiter)
        return [re.sub(r"^'(.*)'$", r"\1", cell.strip()) for cell in next(reader, [])]
    except csv.Error:
        return []


def _reader(text: Iterable[str], delimiter: str) -> "Reader":
    if delimiter == ", ":
        return csv.reader((line.replace(", ", ";") for line in text), delimiter=";")
    trimmed = (line.strip() for line in text) if delimiter == " " else text
    return csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True)
