"""A seizure diary saved from a spreadsheet: a row for each seizure, by date and time or in seconds."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from preictal.errors import InputError
from preictal.recordings.annotations import AnnotationKind, classify_annotation
from preictal.recordings.limits import MAX_LIST_BYTES
from preictal.recordings.options import ReadOptions
from preictal.recordings.seizure_lists.types import DAY_S, ListedSeizure, ParsedSeizureList
from preictal.recordings.text.dates import WrittenTime, is_clock, is_date, names_zone, parse_times
from preictal.recordings.text.lines import check_size
from preictal.recordings.text.numbers import NumberParser, is_missing
from preictal.recordings.text.sheet import Sheet, SheetRow, find_table, heading_key
from preictal.recordings.warning_text import short_list

_OF = r"(?:seizure_|sz_|event_)?"
_S = r"(?:s|secs?|seconds)"
_AREA = r"(?:africa|america|asia|atlantic|australia|brazil|canada|etc|europe|indian|pacific|us)"
_SHORT_ZONE = r"(?:[ecmp][sd]?t|[cew]es?t|[bij]st|ae[sd]t)"
_ZONE_HINT = rf"(?:_(?:(?:utc|gmt)(?:_\d+)*|{_SHORT_ZONE}|{_AREA}_\w+))?"
_HINT = rf"(?:_(?:of_(?:seizure|day|onset)|local|utc|gmt|iso|24h|at|[dmy]+|hh|ss))*{_ZONE_HINT}"
_TIME_WORD = r"(?:time|uhrzeit|zeit|heure|hora|ora|tijd)"
_DATE_WORD = r"(?:date|datum|fecha|data)"
_SECONDS = rf"{_OF}(?:onset|start)(?:_time)?_{_S}"
_DATE = rf"{_OF}(?:(?:onset|start)_)?{_DATE_WORD}{_HINT}"
_EDGE = rf"{_OF}(?:{_TIME_WORD}_(?:d[ei]?_)?)?(?:%s)(?:_?(?:date_?)?{_TIME_WORD})?"
_START = _EDGE % "onset|start|started|begin|beginn|debut|inicio|inizio" + _HINT
_TIME = rf"{_OF}(?:{_DATE_WORD}_?(?:and_)?{_TIME_WORD}|{_TIME_WORD}|when){_HINT}"
_STAMP = rf"{_OF}time_?stamp{_HINT}"
_END = _EDGE % "end|ended|stop|offset|ende|fin|fine" + rf"(?:_{_S})?{_HINT}"
_DURATION = rf"{_OF}(?:duration|length|how_long|dauer|duree|duracion|durata|duur)(?:_\w+)?"
_FILE = r"file(?:_?name)?|recording"
_KIND = r"(?:seizure_|event_|entry_)?(?:type|kind|category|event|label)|seizures?"
_NO_SEIZURE = re.compile(
    r"no|n|0|false|none|nothing|(?:no|not|not_a|non)_(?:seizures?|epileptic)\w*|seizure_free|pnes|false_alarm|"
    r"(?:missed_|rescue_)?(?:medications?|meds?|dose)\w*|notes?|sleep|appointment|side_effects?|mood|"
    r"bckg|background|baseline|(?:pre|post|inter)_?ictal|art[ie]facts?"
)
_SEIZURE_TYPE = re.compile(
    r"focal|partial|general|tonic|clonic|absence|spasm|drop|mal\b|^(?:y|yes|true|\d+)$", re.I
)
_MAX_PER_SECOND = 10
_UNIT_S = {"ms": 1e-3, "s": 1.0, "m": 60.0, "h": 3600.0}
_UNIT = r"ms|s|se[ckg][a-z]*|m|min[a-z]*|h|hrs?|hours?"
_NAMED_ZONE = re.compile(rf"\b(?:{_AREA}/[\w/+-]+|(?:UTC|GMT)(?: ?[-+][\d:]+)?(?![a-z]))", re.I)


def find_diary(path: Path, options: ReadOptions) -> Sheet | None:
    """Return the file's table if a header row has a column for when seizures began, or else None."""

    def is_header(keys: list[str]) -> bool:
        heads = any(
            re.fullmatch(f"{_SECONDS}|{_DATE}|{_START}|{_TIME}|{_STAMP}|offset_s", name) for name in keys
        )
        return heads and not any(name[:1].isdigit() for name in keys)

    return find_table(path, options, is_header)


def read_diary(path: Path, options: ReadOptions) -> ParsedSeizureList:
    """Read a diary. An onset that is missing or ambiguous raises `InputError`."""
    check_size(path, MAX_LIST_BYTES, "a seizure list")
    sheet = find_diary(path, options)
    if sheet is None:
        raise InputError(
            f"{path.name} has no header row that says when seizures began. "
            "Name the columns date and time, or onset, or onset_s for seconds."
        )
    rows = _seizure_rows(sheet)
    if not rows:
        sheet.warn(f"{path.name} lists no seizure.")
    seconds = _seconds_column(sheet, rows)
    if seconds is not None:
        return ParsedSeizureList(path, tuple(_by_seconds(sheet, rows, seconds)), (), tuple(sheet.warnings))
    written = _onsets(sheet, rows)
    entries = _by_date(sheet, rows, written)
    if len(entries) > 1 and all(re.search(r"(?<![\d:])0?0:00(?::00)?$", m.clock or m.day) for m in written):
        sheet.warn(f"{path.name}: every seizure is at midnight. Check that the times were exported.")
    assumed = options.timezone is None and not all(map(names_zone, written))
    return ParsedSeizureList(path, tuple(entries), (), tuple(sheet.warnings), zone_assumed=assumed)


def _seizure_rows(sheet: Sheet) -> list[SheetRow]:
    """Return the rows, without those whose type says that they are not seizures."""
    listed = [(line, cells + [""] * (len(sheet.header) - len(cells))) for line, cells in sheet.rows()]
    numbering = [str(number) for number in range(max(3, len(listed)))]
    kinds = [
        at
        for at, name in enumerate(sheet.keys)
        if re.fullmatch(_KIND, name) and [cells[at] for _, cells in listed] != numbering
    ]
    rows = []
    for line, cells in listed:
        if other := next((cells[at] for at in kinds if _NO_SEIZURE.fullmatch(heading_key(cells[at]))), None):
            sheet.warn(f"{sheet.place(line)}: left out, since {other[:40]!r} is not a seizure.")
        else:
            rows.append((line, cells))
    for at in kinds:
        _warn_of_other_events(sheet, [cells[at] for _, cells in rows])
    return rows


def _warn_of_other_events(sheet: Sheet, kinds: Sequence[str]) -> None:
    """Warn of unclear event types. If only some rows say "seizure", the rest may be headaches or doses."""
    others = [
        kind for kind in dict.fromkeys(kinds) if classify_annotation(kind) is not AnnotationKind.SEIZURE
    ]
    unclear = [repr(kind) for kind in others if not is_missing(kind) and not _SEIZURE_TYPE.search(kind)]
    if unclear and len(others) < len(set(kinds)):
        sheet.warn(
            f"{sheet.path.name}: rows marked {short_list(unclear)} count as seizures. "
            "Remove any that are not."
        )


def _seconds_column(sheet: Sheet, rows: Sequence[SheetRow]) -> int | None:
    """Return the column of onsets in seconds, or None if the diary uses dates and times."""
    column = sheet.column(_SECONDS)
    if column is not None or sheet.column(_DATE) is not None:
        return column
    start = sheet.column(_START)
    if start is None:
        return sheet.column("offset_s")
    plain = bool(rows) and all(re.fullmatch(r"\d{1,7}(?:[.,]\d+)?", cells[start]) for _, cells in rows)
    if re.fullmatch(_S, sheet.unit(start)) or (plain and sheet.column(_FILE) is not None):
        return start
    if plain:
        if all(re.fullmatch(r"[3-5]\d{4}[.,]\d{4,}", cells[start]) for _, cells in rows):
            return None
        raise InputError(
            f"{sheet.path.name}: the numbers under {sheet.header[start]!r} have no unit. "
            "Name the column onset_s if they are seconds, or format them as dates and times."
        )
    return None


def _by_seconds(sheet: Sheet, rows: Sequence[SheetRow], column: int) -> list[ListedSeizure]:
    file, end = sheet.column(_FILE), sheet.column(_END)
    end = None if end == column else end
    durations = _Durations(sheet, [column] if end is None else [column, end])
    entries, seconds = [], set()
    for line, cells in rows:
        onset_s = durations.numbers.one(cells[column], line, column)
        if not abs(onset_s) < 1e10:
            raise InputError(f"{sheet.place(line)} has no onset in seconds. Fill it in or remove the row.")
        end_s = math.nan if end is None else durations.numbers.one(cells[end], line, end)
        name = None if file is None else cells[file] or None
        seconds.add((name, int(onset_s)))
        entries.append(
            ListedSeizure(sheet.place(line), onset_s, durations.of(line, cells, end_s - onset_s), name)
        )
    if len(entries) > _MAX_PER_SECOND * len(seconds):
        raise InputError(
            f"{sheet.path.name} has many rows a second, too many for seizures. "
            f"If they are samples, rename {sheet.header[column]!r} to time_s."
        )
    return entries


def _onsets(sheet: Sheet, rows: Sequence[SheetRow]) -> list[WrittenTime]:
    day, start = sheet.column(_DATE), sheet.column(_START)
    clock = start if start is not None else sheet.column(_TIME)
    if day is None and start is not None and rows and not is_date(rows[0][1][start]):
        day = sheet.column("day")
    clock = _unnamed_clock(sheet, rows) if clock is None else clock
    am_pm_columns = _columns_of(rows, r"[ap]\.?m\.?")
    zone_column = sheet.column(r"time_?zone|tz|zone|utc_offset")
    zone = _stated_zone(sheet, [at for at in (clock, day) if at is not None])
    written = []
    for line, cells in rows:
        texts = [cells[at] for at in (day, clock) if at is not None]
        if len(texts) == 2 and is_date(texts[1]) and not is_clock(texts[1]):
            del texts[0]
        if am_pm_columns and not re.search(r"[ap]\.?m", texts[-1], re.I):
            texts[-1] += f" {cells[am_pm_columns[0]]}"
        own_zone = "" if zone_column is None else cells[zone_column]
        written.append(
            WrittenTime(sheet.place(line), "".join(texts[:1]), "".join(texts[1:]), own_zone or zone)
        )
    return written


def _stated_zone(sheet: Sheet, columns: Sequence[int]) -> str:
    """Return the time zone that a heading or a title row gives for all the times, or ""."""
    notes = [note for note in sheet.notes if re.search(r"\btimes\b|zone", note, re.I)]
    text = " ".join([*(sheet.header[at] for at in columns), *notes])
    if named := _NAMED_ZONE.search(re.sub(r"_(?=utc|gmt)", " ", text, flags=re.I)):
        return named[0]
    short = re.search(rf"(?<![A-Za-z]){_SHORT_ZONE.upper()}(?![A-Za-z])", text)
    if short and sheet.options.timezone is None:
        raise InputError(
            f"{sheet.path.name} gives its times in {short[0]}, which may or may not include summer time. "
            "Give --timezone a name such as Europe/Rome."
        )
    return ""


def _unnamed_clock(sheet: Sheet, rows: Sequence[SheetRow]) -> int | None:
    """Find the column of timestamps, or the only column of times of day under any other heading."""
    stamp = sheet.column(_STAMP)
    taken = (stamp, sheet.column(_END), sheet.column(_DURATION))
    if stamp is None:
        found = [column for column in _columns_of(rows, r"\d\d?:\d\d.{0,16}") if column not in taken]
        return found[0] if len(found) == 1 else None
    # A web form stamps each row with the time at which it was filled in, which is not the onset.
    if others := [at for at in _columns_of(rows, r"(?:.{0,24}\s)?\d\d?:\d\d.{0,16}") if at not in taken]:
        raise InputError(
            f"{sheet.path.name} has times under both {sheet.header[stamp]!r} and "
            f"{sheet.header[others[0]]!r}. Rename the one that says when seizures began to onset."
        )
    return stamp


def _columns_of(rows: Sequence[SheetRow], pattern: str) -> list[int]:
    """Return the columns that have values, all of which match `pattern`."""
    columns = enumerate(zip(*(cells for _, cells in rows), strict=False))
    return [
        at for at, cells in columns if any(cells) and all(re.fullmatch(f"|{pattern}", c, re.I) for c in cells)
    ]


def _by_date(sheet: Sheet, rows: Sequence[SheetRow], written: Sequence[WrittenTime]) -> list[ListedSeizure]:
    options, end = sheet.options, sheet.column(_END)
    stated_order = re.search(
        r"(d)d?_mm?_yy|mm?_dd?_yy", " ".join([*sheet.keys, *map(heading_key, sheet.units)])
    )
    if stated_order and options.date_order is None:
        options = replace(options, date_order="dmy" if stated_order[1] else "mdy")
    if any(re.fullmatch(r"\d{5}(?:[.,]\d+)?", moment.day) for moment in written):
        sheet.warn(f"{sheet.path.name}: dates are spreadsheet serial numbers, read as days since 1899-12-30.")
    ends = {line: cells[end] for line, cells in rows if end is not None and not is_missing(cells[end])}
    dated = {line: WrittenTime(sheet.place(line), text) for line, text in ends.items() if not is_clock(text)}
    zones = {line: moment.zone for (line, _), moment in zip(rows, written, strict=True)}
    found = parse_times(
        [*written, *(replace(moment, zone=zones[line]) for line, moment in dated.items())], options
    )
    ended = dict(zip(dated, found[len(written) :], strict=True))
    durations, entries = _Durations(sheet, []), []
    for (line, cells), moment, onset in zip(rows, written, found, strict=False):
        if line in ends and line not in ended:
            ended[line] = _end_after(onset, replace(moment, clock=ends[line]), options)
        length_s = (ended[line] - onset).total_seconds() if line in ended else math.nan
        entries.append(ListedSeizure(moment.place, onset, durations.of(line, cells, length_s)))
    return entries


def _end_after(onset: datetime, end: WrittenTime, options: ReadOptions) -> datetime:
    """Give a date to an end that is only a time of day: the onset's date, or the next if past midnight."""
    zone = end.zone or ("" if options.timezone else f"{onset:%z}")
    days = (onset.date(), onset.date() + timedelta(days=1))
    same_day = parse_times([replace(end, day=days[0].isoformat(), zone=zone)], options)[0]
    if onset - same_day < timedelta(hours=12):
        return same_day
    return parse_times([replace(end, day=days[1].isoformat(), zone=zone)], options)[0]


class _Durations:
    """A reader of seizure durations. An unreadable one gives a warning, since the seizure still counts."""

    def __init__(self, sheet: Sheet, other_numbers: Sequence[int]) -> None:
        self._sheet = sheet
        self._column = sheet.column(_DURATION)
        self.numbers = NumberParser(
            sheet, [*other_numbers, *([] if self._column is None else [self._column])]
        )

    def of(self, line: int, cells: Sequence[str], to_end_s: float) -> float:
        """Return a row's duration in seconds, from its own column or else `to_end_s`. Zero means unknown."""
        column, length_s = self._column, to_end_s
        if column is not None and not is_missing(cells[column]):
            length_s = self._read(unicodedata.normalize("NFKC", cells[column][:64]).lower(), line, column)
        elif math.isnan(to_end_s):
            return 0.0
        if 0 <= length_s <= DAY_S:
            return length_s
        self._sheet.warn(
            f"{self._sheet.place(line)}: the seizure's duration or end is unclear, so its length is unknown. "
            "Write a duration like 90 s or 2 min."
        )
        return 0.0

    def _read(self, text: str, line: int, column: int) -> float:
        heading = f"{self._sheet.keys[column]}_{heading_key(self._sheet.unit(column))}"
        if re.fullmatch(r"\d+:\d\d:\d\d", text) or (re.fullmatch(r"\d+:\d\d", text) and "mm_ss" in heading):
            return sum(int(part) * 60.0**power for power, part in enumerate(reversed(text.split(":"))))
        if re.fullmatch(rf"(?:\d[\d.,]*\s*(?:{_UNIT})\.?\s*){{1,3}}", text):
            parts = re.findall(r"(\d[\d.,]*)\s*([a-z]+)", text)
            return sum(self.numbers.one(number, line, column) * _unit_s(unit) for number, unit in parts)
        if not re.fullmatch(r"[\d.,' ]*\d(?:e[-+]?\d+)?", text):
            return math.nan
        unit = next((word for word in heading.split("_") if re.fullmatch(_UNIT, word)), None)
        if unit is None:
            self._sheet.warn(
                f"{self._sheet.path.name}: {self._sheet.header[column]!r} names no unit, and is read as "
                "seconds. Name it duration_min for minutes."
            )
        return self.numbers.one(text, line, column) * _unit_s(unit or "s")


def _unit_s(unit: str) -> float:
    return _UNIT_S.get(unit) or _UNIT_S[unit[0]]
