"""The text files that come with PhysioNet's CHB-MIT and Siena data sets."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from preictal.errors import InputError
from preictal.recordings.limits import MAX_LIST_BYTES, MAX_SIGNALS
from preictal.recordings.options import ReadOptions
from preictal.recordings.seizure_lists.types import DAY_S, ListedFile, ListedSeizure, ParsedSeizureList
from preictal.recordings.text.lines import check_size, lines
from preictal.signal.channels import canonical_names, eeg_rows

_CLOCK = re.compile(r"(?<![\d.:])(\d ?\d|\d)[.:]([0-5]?\d)[.:]([0-5]?\d)(?!\d)")
_SECONDS = re.compile(r"(\d{1,8}(?:\.\d+(?=\s*s))?)\s*(?:s|secs?|seconds?)?", re.I)
_SUMMARY_LINE = re.compile(
    r"^[ \t]*(?:(?:file|registration|seizure ?\d*) start time|number of seizures in file) *:", re.I | re.M
)
_SEIZURE_TIME = re.compile(r"(?:seizure ?\d* )?(start|end) time")


def is_summary(top: str) -> bool:
    """Return whether a file's first lines are those of a CHB-MIT summary or a Siena seizure list."""
    return bool(_SUMMARY_LINE.search(top))


def read_summary(path: Path, options: ReadOptions) -> ParsedSeizureList:
    """Read either kind of file. Both consist of `name: value` lines.

    CHB-MIT gives seizures in seconds from the start of a file, and Siena gives them as times of day.
    """
    check_size(path, MAX_LIST_BYTES, "a seizure list")
    parser = _SummaryParser(path.name)
    for number, line in enumerate(lines(path, options), 1):
        name, _, value = line[:500].partition(":")
        parser.parse_line(f"{path.name}, line {number}", " ".join(name.lower().split()), value.strip())
    parser.close_file()
    if not parser.files:
        raise InputError(f"{path.name} names no recording on a line 'File Name:'. Copy it again.")
    files = tuple(parser.files.values())
    return ParsedSeizureList(path, tuple(parser.entries), files, tuple(parser.warnings), parser.by_clock)


@dataclass
class _SummaryParser:
    name: str
    files: dict[str, ListedFile] = field(default_factory=dict)
    entries: list[ListedSeizure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    by_clock: bool = False
    _file: str = ""
    _rate_hz: float | None = None
    _labels: dict[int, str] = field(default_factory=dict)
    _channels: tuple[str, ...] | None = None
    _onset: tuple[str, float] | None = None
    _expected_count: tuple[str, int] | None = None

    def parse_line(self, place: str, name: str, value: str) -> None:
        if name == "data sampling rate" and (rate := re.match(r"\d{1,6}(?:\.\d+)?", value)):
            self._rate_hz = float(rate[0])
        elif name.startswith("channels"):
            self._labels, self._channels = {}, None
        elif (channel := re.fullmatch(r"channel (\d{1,4})", name)) and len(self._labels) < MAX_SIGNALS:
            self._labels[int(channel[1])], self._channels = value or "-", None
        elif name == "file name":
            self._open_file(place, value)
        elif edge := re.fullmatch(r"(?:file|registration) (start|end) time", name):
            self._file_time(place, edge[1], value)
        elif name == "number of seizures in file":
            if not re.fullmatch(r"\d{1,6}", value):
                raise InputError(f"{place}: {value!r} is not a number of seizures. Correct it.")
            self._expected_count = (place, len(self.entries) + int(value))
        elif edge := _SEIZURE_TIME.fullmatch(name):
            self._seizure_time(place, edge[1], value)
        elif "seizure" in name and re.search(r"start|end|time", name):
            raise InputError(f"{place} is not understood. Write it like 'Seizure Start Time: 2996 seconds'.")

    def close_file(self) -> None:
        self._close_seizure()
        if self._expected_count and self._expected_count[1] != len(self.entries):
            self.warnings.append(
                f"{self._expected_count[0]}: the number of seizures in {self._file} differs from the times "
                "listed, which are used. The file may be cut off."
            )
        self._expected_count = None

    def _open_file(self, place: str, name: str) -> None:
        self.close_file()
        if not name:
            raise InputError(f"{place} names no file. Correct it.")
        if self._channels is None:
            labels = list(self._labels.values())
            self._channels = tuple(dict.fromkeys(canonical_names([labels[row] for row in eeg_rows(labels)])))
        self._file = name
        self.files.setdefault(name, ListedFile(name, rate_hz=self._rate_hz, channels=self._channels))

    def _current(self, place: str) -> ListedFile:
        if not self._file:
            raise InputError(f"{place} gives a time before any line 'File Name:'. Add that line.")
        return self.files[self._file]

    def _file_time(self, place: str, edge: str, value: str) -> None:
        file, clock_s = self._current(place), self._clock(place, value)
        if edge == "start":
            if file.clock_s not in (None, clock_s):
                self.warnings.append(f"{place}: {file.name} was given another start above, which is kept.")
            else:
                self.files[file.name] = replace(file, clock_s=clock_s)
        elif file.clock_s is not None:
            self.files[file.name] = replace(file, duration_s=(clock_s - file.clock_s) % DAY_S)

    def _seizure_time(self, place: str, edge: str, value: str) -> None:
        file = self._current(place)
        if seconds := _SECONDS.fullmatch(value):
            at_s = float(seconds[1])
        else:
            clock_s = self._clock(place, value)
            if file.clock_s is None:
                raise InputError(f"{place} gives a time of day, but {file.name} has no start time. Add it.")
            at_s, self.by_clock = (clock_s - file.clock_s) % DAY_S, True
        if edge == "start":
            self._close_seizure()
            self._onset = (place, at_s)
        elif self._onset is None:
            raise InputError(f"{place} ends a seizure that has no start. Add its start time.")
        else:
            self._close_seizure(at_s)

    def _close_seizure(self, end_s: float = -1.0) -> None:
        if self._onset:
            place, onset_s = self._onset
            if end_s < onset_s:
                self.warnings.append(
                    f"{place}: the seizure has no end after its start; its length is unknown."
                )
            self.entries.append(ListedSeizure(place, onset_s, max(0.0, end_s - onset_s), self._file))
        self._onset = None

    def _clock(self, place: str, value: str) -> float:
        clocks = list(_CLOCK.finditer(value))
        if not clocks or int(clocks[0][1].replace(" ", "")) >= 48:
            raise InputError(
                f"{place}: {value[:40]!r} is not a time. Write it like 19.58.36 or 2996 seconds."
            )
        if len(clocks) > 1:
            self.warnings.append(f"{place} gives {len(clocks)} times; the first is used.")
        hour, minute, second = (int(part.replace(" ", "")) for part in clocks[0].groups())
        return (hour * 3600 + minute * 60 + second) % DAY_S
