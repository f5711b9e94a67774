"""A parser of dates, times of day and time zones as people write them. Ambiguous ones are refused."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo

from preictal.errors import InputError
from preictal.recordings.options import DateOrder, ReadOptions, zone_named
from preictal.recordings.text.sheet import heading_key

_MONTHS = (
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_FILLER = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|er|of|de|at|on|um|uhr|t|[年月日]")
# Abbreviations that several zones share, such as CST, IST and BST, are resolved by --timezone alone.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONE_HOURS |= {
    "EST": -5,
    "EDT": -4,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "JST": 9,
    "AEST": 10,
    "AEDT": 11,
}
_CLOCK = re.compile(
    r"(?<![\d:.])(?P<h>\d{1,2})(?:[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?=\s*(?:[ap]\.? ?m|h|uhr)\b))"
    r"(?:\s*(?P<half>[ap])\.? ?m\b\.?)?(?:\s*(?:h|uhr)\b)?",
    re.I,
)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([-+])(\d{1,2})(?::?([0-5]\d))?", re.I)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class WrittenTime:
    """A date and time as text, found at `place` in a file. `day` may hold the time and the zone too."""

    place: str
    day: str
    clock: str = ""
    zone: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {f'{self.day} {self.clock}'.strip()[:60]!r}"


def parse_times(written: Sequence[WrittenTime], options: ReadOptions) -> list[datetime]:
    """Parse dates and times into datetimes with fixed UTC offsets.

    Pass all of a file's times together, since one date such as 31/01/2024 settles the order of the rest.
    """
    parts = [_parts(moment) for moment in written]
    _check_am_pm(written)
    days = _days(written, [day for day, _, _ in parts], options.date_order)
    return [
        _localise(moment, day, clock_s, zone, options)
        for moment, day, (_, clock_s, zone) in zip(written, days, parts, strict=True)
    ]


def names_zone(moment: WrittenTime) -> bool:
    """Return whether a written time states its time zone."""
    return bool(_parts(moment)[2])


def is_clock(text: str) -> bool:
    """Return whether the text is a time of day with no date."""
    return bool(_CLOCK.match(_with_colons(text)))


def is_date(text: str) -> bool:
    """Return whether the text starts with a valid date, in any order of day and month."""
    return bool(_candidate_dates(_CLOCK.split(text[:100])[0]))


def clock_seconds(text: str) -> float | None:
    """Return a time of day in seconds since midnight, or None if the text is not one."""
    match = _CLOCK.fullmatch(text)
    return _seconds(match) if match else None


def _parts(moment: WrittenTime) -> tuple[str, float, str]:
    """Split a written time into the date's text, the seconds since midnight and the zone's text."""
    day, clock = (unicodedata.normalize("NFKC", text[:100]).strip() for text in (moment.day, moment.clock))
    if re.fullmatch(r"\d{10}(?:\.\d+)?|\d{13}", day) and not clock:
        instant = datetime.fromtimestamp(float(day) / (1000 if day.isdigit() and len(day) == 13 else 1), UTC)
        return instant.date().isoformat(), instant.timestamp() % 86_400, "UTC"
    if (serial := re.fullmatch(r"(\d{5})[.,](\d+)", day)) and not clock:
        return serial[1], round(float(f"0.{serial[2]}") * 86_400), moment.zone
    if fraction := re.fullmatch(r"0[.,](\d{3,}|\d)", clock):
        return day, round(float(f"0.{fraction[1]}") * 86_400), moment.zone
    if clock:
        # A spreadsheet often adds 00:00 to a cell that holds only a date.
        day = re.sub(r"[ T]0?0:00(?::00)?$", "", day)
    else:
        day = re.sub(r"(?<=\d[ T])\d{1,2}\.\d\d(?:\.\d\d)?$", lambda time: _with_colons(time[0]), day)
    text = f"{day} {_with_colons(clock)}"
    match = _CLOCK.search(text)
    clock_s = _seconds(match) if match else None
    if match is None or clock_s is None:
        raise InputError(f"{moment} has no valid time of day. Write it like 2024-03-31 14:05.")
    before, after = text[: match.start()], text[match.end() :].strip(" ()")
    end_s = clock_seconds(after[1:].strip()) if after[:1] in "-\u2013" and not before.endswith("T") else None
    if end_s is not None and 0 <= end_s - clock_s <= 3 * 3600:
        raise InputError(
            f"{moment} may be a range of times or a time with its zone. "
            "Put the end in a column named end, or write the zone like UTC-05:00."
        )
    return before, clock_s, after or moment.zone


def _check_am_pm(written: Sequence[WrittenTime]) -> None:
    """Refuse a bare 7:30 in a file that uses the 12-hour clock, since it could be morning or evening."""
    texts = (unicodedata.normalize("NFKC", f"{m.day[:100]} {_with_colons(m.clock[:100])}") for m in written)
    clocks = [(m, clock) for m, text in zip(written, texts, strict=True) if (clock := _CLOCK.search(text))]
    bare = [(moment, clock["h"]) for moment, clock in clocks if not clock["half"]]
    if 0 < len(bare) < len(clocks) and all(hour[0] != "0" and int(hour) <= 12 for _, hour in bare):
        raise InputError(f"{bare[0][0]} has no am or pm, as the other times do. Add it.")


def _with_colons(clock: str) -> str:
    match = re.fullmatch(r"(\d\d)(\d\d)|(\d{1,2})\.(\d\d)(?:\.(\d\d))?(\s*[a-z.]*)", clock, re.I)
    if match is None or re.fullmatch(r"0\.\d\d", clock):  # 0.25 could be 00:25 or a quarter of a day.
        return clock
    return ":".join(filter(None, match.groups()[:5])) + (match[6] or "")


def _seconds(clock: re.Match[str]) -> float | None:
    hour, minute, second = int(clock["h"]), int(clock["m"] or 0), float((clock["s"] or "0").replace(",", "."))
    if clock["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    total = hour * 3600 + minute * 60 + second
    return total if minute < 60 and second < 60 and total <= 86_400 else None


def _days(written: Sequence[WrittenTime], texts: Sequence[str], given: DateOrder | None) -> list[date]:
    """Parse the dates in the one order of day and month that fits them all."""
    candidates = [_candidate_dates(text, given) for text in texts]
    orders = [given] if given else list(_ORDERS)
    for moment, by_order in zip(written, candidates, strict=True):
        if not by_order:
            raise InputError(f"{moment} has no valid date with a year. Write it like 2024-03-31.")
        if not any(order in by_order for order in orders):
            basis = "--date-order" if given else "the dates above it"
            raise InputError(
                f"{moment} orders day and month differently from {basis}. Write it like 2024-03-31."
            )
        orders = [order for order in orders if order in by_order]
    for moment, by_order in zip(written, candidates, strict=True):
        if len(choices := {by_order[order]: order for order in reversed(orders)}) > 1:
            either = " or ".join(
                f"{day.day} {day:%B %Y} (--date-order {order})" for day, order in choices.items()
            )
            raise InputError(f"{moment} is ambiguous between day and month: {either}. Say which.")
    return [by_order[orders[0]] for by_order in candidates]


def _candidate_dates(text: str, given: DateOrder | None = None) -> dict[DateOrder, date]:
    """Return the date that the text means under each order in which it is valid."""
    tokens = [
        token for token in re.findall(r"\d+|[^\W\d_]+", heading_key(text)) if not _FILLER.fullmatch(token)
    ]
    while len(tokens) > 3 and not tokens[0].isdecimal():  # A weekday, in any language.
        del tokens[0]
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    plain: date | None = None
    if len(tokens) == len(numbers) == 1 and len(digits := numbers[0]) in (5, 8):
        serial = (_SPREADSHEET_EPOCH + timedelta(int(digits[:5]))).date()
        plain = serial if len(digits) == 5 else _date(digits[:4], digits[4:6], digits[6:])
    elif len(words) == 1 and len(numbers) == 2:
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        plain = _date(year, _month(words[0]), day)
    elif len(tokens) == len(numbers) == 3:
        first, second, third = numbers
        if len(first) != 4:
            days: dict[DateOrder, date | None] = {
                "dmy": _date(third, second, first),
                "mdy": _date(third, first, second),
                "ymd": _date(first, second, third) if "-" in text or given == "ymd" else None,
            }
            return {order: day for order, day in days.items() if day}
        plain = _date(first, second, third)
    return dict.fromkeys(_ORDERS, plain) if plain else {}


def _month(word: str) -> str:
    months = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return str(months[0]) if len(months) == 1 and len(word) >= 3 else "0"


def _date(year: str, month: str, day: str) -> date | None:
    full = 1970 + (int(year) - 70) % 100 if len(year) == 2 else int(year)
    try:
        return date(full, int(month), int(day)) if 1800 <= full <= 2300 else None
    except (ValueError, OverflowError):
        return None


def _localise(
    moment: WrittenTime, day: date, clock_s: float, zone_text: str, options: ReadOptions
) -> datetime:
    wall = datetime(day.year, day.month, day.day, tzinfo=options.zone) + timedelta(seconds=clock_s)
    if zone_text:
        for fold in (0, 1):
            if wall.replace(fold=fold).tzname() == zone_text.upper():
                return wall.replace(tzinfo=timezone(wall.replace(fold=fold).utcoffset() or timedelta()))
        wall = wall.replace(tzinfo=_zone(moment, zone_text))
    early, late = wall.utcoffset() or timedelta(), wall.replace(fold=1).utcoffset() or timedelta()
    if early < late:
        raise InputError(f"{moment} never happened in {wall.tzinfo}: the clocks went forward. Correct it.")
    if early > late:
        raise InputError(
            f"{moment} happened twice in {wall.tzinfo}: the clocks went back. "
            f"Write {wall:%z} after the time for the first, or {wall.replace(fold=1):%z} for the second."
        )
    # Use a fixed offset, because Python ignores a change of clocks when it subtracts two times of one zone.
    return wall.replace(tzinfo=timezone(early))


def _zone(moment: WrittenTime, text: str) -> tzinfo:
    if text.upper() in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[text.upper()]))
    if (offset := _OFFSET.fullmatch(text.replace("\u2212", "-"))) and int(offset[2]) <= 14:
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    if "/" in text:
        try:
            return zone_named(text)
        except InputError as error:
            raise InputError(f"{moment.place}: {error}") from None
    raise InputError(
        f"{moment.place}: {text[:40]!r} after the time is not a zone that has one meaning. "
        "Write an offset such as +01:00, or give the --timezone that it belongs to."
    )
