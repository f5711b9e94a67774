"""The header of an EDF or BDF file (Kemp et al. 1992; Kemp and Olivan 2003).

edfio maps or loads a file's whole signal and joins the pieces of EDF+D, so these files are read here.
"""

import math
import re
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path

from preictal.errors import InputError
from preictal.recordings.limits import MAX_DURATION_S, MAX_RECORD_BYTES, MAX_SIGNALS

_BLOCK = 256
_SIGNAL_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8)
_BDF_MAGIC = b"\xffBIOSEMI"


@dataclass(frozen=True)
class EdfSignal:
    """One signal's entry in the header. A digital value times `gain`, plus `zero`, is in `unit`.

    `samples`, `offset` and `size` give its samples and its bytes within a record. `gain` is NaN if its ranges
    give no scale.
    """

    label: str
    unit: str
    samples: int
    offset: int
    size: int
    gain: float
    zero: float

    @property
    def is_annotations(self) -> bool:
        return self.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")


@dataclass(frozen=True)
class EdfHeader:
    """A parsed header. `records` counts the whole records in the file, whatever the header claims."""

    path: Path
    sample_bytes: int
    discontinuous: bool
    start: datetime | None
    record_s: float
    records: int
    signals: tuple[EdfSignal, ...]
    warnings: tuple[str, ...]

    @property
    def record_bytes(self) -> int:
        return self.signals[-1].offset + self.signals[-1].size

    def position(self, record: int) -> int:
        """Return the byte offset of a data record in the file."""
        return _BLOCK * (1 + len(self.signals)) + record * self.record_bytes


def is_edf(head: bytes) -> bool:
    """Return whether a file's first bytes are those of EDF or BDF."""
    return head.startswith(_BDF_MAGIC) or (head[:8].rstrip(b" \0") == b"0" and b"\n" not in head[8:88])


def read_header(path: Path, zone: tzinfo) -> EdfHeader:
    """Read and validate a header. Its start time is taken to be in `zone`."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        if len(fixed) < _BLOCK:
            raise _damaged(path, "it ends inside its header")
        count = _integer(path, "number of signals", fixed[252:256])
        if not 1 <= count <= MAX_SIGNALS:
            raise _damaged(path, f"it claims {count} signals, where 1 to {MAX_SIGNALS} are read")
        fields = file.read(_BLOCK * count)
    if len(fields) < _BLOCK * count:
        raise _damaged(path, "it ends inside its header")
    if (stated := _integer(path, "header size", fixed[184:192])) != _BLOCK * (count + 1):
        raise _damaged(path, f"its header claims {stated} bytes, which does not fit {count} signals")
    sample_bytes = 3 if fixed.startswith(_BDF_MAGIC) else 2
    signals = _signals(path, fields, count, sample_bytes)
    record_bytes = sum(signal.size for signal in signals)
    if not 0 < record_bytes <= MAX_RECORD_BYTES:
        raise _damaged(path, f"it claims records of {record_bytes} bytes; the limit is {MAX_RECORD_BYTES}")
    record_s = _number(fixed[244:252])
    claimed = _integer(path, "number of records", fixed[236:244])
    records, rest = divmod(path.stat().st_size - stated, record_bytes)
    if not 0 <= record_s * max(claimed, records, 1) <= MAX_DURATION_S:
        raise _damaged(
            path,
            f"it claims {max(claimed, records)} records of {_text(fixed[244:252])!r} s; "
            f"the limit is {MAX_DURATION_S // 86_400} days",
        )
    start = _start(fixed, zone)
    warnings = _size_warnings(path.name, claimed, records, rest)
    if start is None:
        warnings.append(f"{path.name}: its start, {_text(fixed[168:184])!r}, is not a date and time.")
    discontinuous = fixed[195:197] == b"+D"
    return EdfHeader(path, sample_bytes, discontinuous, start, record_s, records, signals, tuple(warnings))


def patient_code(path: Path) -> str:
    """Return the patient that the header names, or "" if it is anonymous. EDF+ writes X for unknown parts."""
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
    parts = _text(fixed[8:88]).split() if is_edf(fixed) else []
    return " ".join(part for part in parts[:4] if part != "X")


def decode_text(raw: bytes) -> str:
    """Decode text as UTF-8, as the standard asks, or else as Latin-1, as Windows software writes it."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _signals(path: Path, fields: bytes, count: int, sample_bytes: int) -> tuple[EdfSignal, ...]:
    columns, at = [], 0
    for width in _SIGNAL_FIELD_WIDTHS:
        columns.append([fields[at + row * width : at + (row + 1) * width] for row in range(count)])
        at += width * count
    signals, offset = [], 0
    for label, _, unit, *ranges, _, per_record in zip(*columns, strict=True):
        samples = _integer(path, f"number of samples of {_text(label)}", per_record)
        if samples < 0:
            raise _damaged(path, f"it claims {samples} samples a record for {_text(label)}")
        low, high, digital_low, digital_high = map(_number, ranges)
        gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else math.nan
        size = samples * sample_bytes
        signals.append(
            EdfSignal(_text(label), _text(unit), samples, offset, size, gain, low - gain * digital_low)
        )
        offset += size
    return tuple(signals)


def _size_warnings(name: str, claimed: int, records: int, rest: int) -> list[str]:
    warnings = []
    if claimed not in (records, -1):
        warnings.append(
            f"{name}: the header counts {claimed} records but the file holds {records}, which are read."
        )
    if rest:
        warnings.append(f"{name}: the last record is cut off, and is left out.")
    return warnings


def _start(fixed: bytes, zone: tzinfo) -> datetime | None:
    date, time = (re.findall(rb"\d+|yy", fixed[at : at + 8]) for at in (168, 176))
    full_year = re.match(rb"Startdate \d\d-[A-Za-z]{3}-(\d{4})", fixed[88:168])
    try:
        day, month = map(int, date[:2])
        year = int(full_year[1]) if full_year else 1985 + (int(date[2]) - 85) % 100
        hour, minute, second = map(int, time)
        start = datetime(year, month, day, hour, minute, second, tzinfo=zone)
    except (ValueError, IndexError):
        return None
    return start if 1800 <= year <= 2300 else None


def _text(raw: bytes) -> str:
    return decode_text(raw.replace(b"\0", b" ")).strip()


def _number(raw: bytes) -> float:
    try:
        return float(_text(raw).replace(",", "."))
    except ValueError:
        return math.nan


def _integer(path: Path, what: str, raw: bytes) -> int:
    number = _number(raw)
    if not number.is_integer():
        raise _damaged(path, f"its {what} is {_text(raw)!r}, not a whole number")
    return int(number)


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path.name} cannot be read as EDF: {cause}. Copy or export it again.")
