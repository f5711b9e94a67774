"""Placement of annotated and listed seizures on the clock of one patient's recordings."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from preictal.errors import InputError
from preictal.recordings.annotations import merge_seizures
from preictal.recordings.folders.start_times import (
    SLACK_S,
    clock_difference_s,
    clock_s,
    find_start_times,
    listed_starts,
)
from preictal.recordings.seizure_lists.matching import match_file_name, out_of_range_warning
from preictal.recordings.seizure_lists.types import (
    DAY_S,
    UNIX_TIME_S,
    ListedFile,
    ListedSeizure,
    ParsedSeizureList,
)
from preictal.recordings.types import Recording, Seizure


class SeizureLocator:
    """The converter of annotated and listed seizures to times on the timeline, or to offsets into files.

    `names` holds the file names that the lists mention. `start_times` gives the start of each recording.
    Locating seizures fills `warnings`, and `origins` with the file and offset of each onset given that way.
    """

    def __init__(
        self, recordings: Sequence[Recording], lists: Sequence[ParsedSeizureList], names: set[str]
    ) -> None:
        self._recordings, self._lists = recordings, lists
        by_name = {recording.path.name: recording for recording in reversed(recordings)}
        self._files = {file.name: file for listing in lists for file in listing.files if not file.start}
        # SzCORE's events files only repeat the header's start, so a scans file takes precedence.
        for listing in sorted(lists, key=lambda listing: listing.path.name.endswith("scans.tsv")):
            self._files |= {file.name: file for file in listing.files if file.start}
        self._by_listed_name = {
            name: by_name[own] for name in names if (own := match_file_name(name, list(by_name)))
        }
        listed: dict[Path, ListedFile] = {}
        for name, file in self._files.items():
            if name in self._by_listed_name and (file.start or self._by_listed_name[name].path not in listed):
                listed[self._by_listed_name[name].path] = file
        self.start_times = find_start_times(recordings, listed, list(self._files.values()))
        self.origins: dict[float, tuple[str, float]] = {}
        self.warnings: list[str] = []

    def seizures(self) -> list[Seizure]:
        """Return every seizure that can be placed, in seconds on the timeline."""
        found = []
        for recording in self._recordings:
            for own in recording.seizures:
                entry = ListedSeizure(recording.path.name, own.onset_s, own.duration_s)
                found.append((self._in_recording(entry, own.onset_s, recording), own.duration_s))
        for listing in self._lists:
            self._compare_zones(listing)
            found += [(self._onset_s(entry, listing), entry.duration_s) for entry in listing.entries]
        return [Seizure(onset_s, duration_s) for onset_s, duration_s in found if onset_s is not None]

    def by_file(self) -> dict[Path, list[Seizure]]:
        """Return the seizures in each recording, in seconds from its start."""
        entries: list[tuple[ListedSeizure, float, Recording]] = [
            (ListedSeizure(recording.path.name, own.onset_s, own.duration_s), own.onset_s, recording)
            for recording in self._recordings
            for own in recording.seizures
        ]
        for listing in self._lists:
            self._compare_zones(listing)
            for entry in listing.entries:
                entries += [(entry, offset_s, own) for offset_s, own in self._offsets(entry, listing)]
        found: dict[Path, list[Seizure]] = {recording.path: [] for recording in self._recordings}
        for entry, offset_s, recording in entries:
            name, length_s = recording.path.name, recording.duration_s
            if warning := out_of_range_warning(entry.place, name, offset_s, entry.duration_s, length_s):
                self.warnings.append(warning)
            if offset_s < length_s and offset_s + entry.duration_s >= 0:
                found[recording.path].append(Seizure(max(offset_s, 0), entry.duration_s + min(offset_s, 0)))
        return {path: merge_seizures(seizures) for path, seizures in found.items()}

    def _offsets(self, entry: ListedSeizure, listing: ParsedSeizureList) -> list[tuple[float, Recording]]:
        """Return (offset in seconds, recording) for each recording that the entry falls in."""
        if entry.file and not isinstance(entry.onset, datetime):
            if entry.file in self._by_listed_name:
                return [
                    (
                        self._listed_offset_s(entry.file, entry.onset, listing),
                        self._by_listed_name[entry.file],
                    )
                ]
            self.warnings.append(f"{entry.file}: not among the recordings, so its seizures are not counted.")
            return []
        warning_count, starts_s = len(self.warnings), self.start_times.starts_s
        onset_s = self._onset_s(entry, listing)
        offsets = [
            (onset_s - starts_s[own.path], own)
            for own in self._recordings
            if onset_s is not None and 0 <= onset_s - starts_s.get(own.path, math.inf) < own.duration_s
        ]
        if not offsets:
            self.warnings[warning_count:] = [
                f"{entry.place}: the seizure falls in no recording, and is not counted. "
                "If it should fall in one, check the date and --timezone."
            ]
        return offsets

    def _listed_offset_s(self, file: str, offset_s: float, listing: ParsedSeizureList) -> float:
        shift_s = (
            self._clock_error_s(self._files[file], self._by_listed_name[file]) if listing.by_clock else 0.0
        )
        return (offset_s - shift_s) % DAY_S if shift_s else offset_s

    def _compare_zones(self, listing: ParsedSeizureList) -> None:
        """Warn if only the list, or only the recordings, state a time zone.

        Every seizure could then be wrong by hours and still fall in a recording.
        """
        onsets = [entry.onset for entry in listing.entries if isinstance(entry.onset, datetime)]
        wall_clocks = {
            r.path.suffix.lower() not in (".txt", ".csv")
            for r in self._recordings
            if r.start and r.start.tzinfo is UTC
        }
        if (
            onsets
            and (not listing.zone_assumed) in wall_clocks
            and listing.path.suffix.lower() not in (".edf", ".bdf")
        ):
            self.warnings.append(
                f"{listing.path.name}: either it or the recordings name no zone, and are read as UTC. "
                "If those are local times, give --timezone."
            )

    def _onset_s(self, entry: ListedSeizure, listing: ParsedSeizureList) -> float | None:
        if isinstance(entry.onset, datetime):
            return self._at_date(entry, entry.onset.timestamp())
        if entry.file in self._by_listed_name:
            offset_s = self._listed_offset_s(entry.file, entry.onset, listing)
            return self._in_recording(entry, offset_s, self._by_listed_name[entry.file])
        if entry.file is None and entry.onset > UNIX_TIME_S:
            return self._at_date(entry, entry.onset)
        if entry.file is not None:
            return self._in_absent_file(entry.file, entry.onset)
        if len(self._recordings) == 1:
            return self._in_recording(entry, entry.onset, self._recordings[0])
        self.warnings.append(
            f"{listing.path.name} names no files, so it counts from the first recording's start."
        )
        return self._warn_if_outside(entry, min(self.start_times.starts_s.values()) + entry.onset)

    def _in_recording(self, entry: ListedSeizure, offset_s: float, recording: Recording) -> float | None:
        name = recording.path.name
        if recording.path not in self.start_times.starts_s:
            self.warnings.append(f"{entry.place}: a seizure is not counted, since {name} has no start time.")
            return None
        if warning := out_of_range_warning(
            entry.place, name, offset_s, entry.duration_s, recording.duration_s
        ):
            self.warnings.append(warning)
        return self._record_origin(name, self.start_times.starts_s[recording.path], offset_s)

    def _record_origin(self, name: str, start_s: float, offset_s: float) -> float:
        self.origins.setdefault(start_s + offset_s, (name, offset_s))
        return start_s + offset_s

    def _clock_error_s(self, file: ListedFile, recording: Recording) -> float:
        """Return how much later the header's start is than the listed one, and warn if they differ.

        The header is trusted only if it agrees with the listed end. Otherwise the result is zero.
        """
        if recording.start is None or file.clock_s is None:
            return 0.0
        error_s = clock_difference_s(clock_s(recording.start), file.clock_s)
        if abs(error_s) <= 1:
            return 0.0
        overrun_s = clock_difference_s(error_s + recording.duration_s, file.duration_s or 0.0)
        trusted = abs(overrun_s) < min(SLACK_S, abs(error_s))
        self.warnings.append(
            f"{recording.path.name}: its header and the seizure list differ by {abs(error_s):g} s on when it "
            f"starts. Seizures are placed by the {'header' if trusted else 'list'}."
        )
        return error_s if trusted else 0.0

    def _in_absent_file(self, name: str, offset_s: float) -> float | None:
        start_s = self._absent_start_s(name)
        outcome = "cannot be placed, and is not counted" if start_s is None else "still counts"
        self.warnings.append(f"{name}: not among the readable recordings. A seizure in it {outcome}.")
        return None if start_s is None else self._record_origin(name, start_s, offset_s)

    def _absent_start_s(self, name: str) -> float | None:
        """Estimate the start of a listed file that is missing, from the list or from the nearest file."""
        if name in self._files and (start := self._files[name].start) and not self.start_times.guessed:
            return start.timestamp()
        rolled = listed_starts(list(self._files.values()))
        anchors = [
            (rolled[name] - at_s, self.start_times.starts_s[self._by_listed_name[other].path])
            for other, at_s in rolled.items()
            if name in rolled
            and other in self._by_listed_name
            and self._by_listed_name[other].path in self.start_times.starts_s
        ]
        return sum(min(anchors, key=lambda anchor: abs(anchor[0]))) if anchors else None

    def _at_date(self, entry: ListedSeizure, onset_s: float) -> float:
        if self.start_times.guessed:
            raise InputError(
                f"{entry.place} gives a date, but the recordings have none to match it with. "
                "List the seizures under the columns file and onset_s instead."
            )
        return self._warn_if_outside(entry, onset_s)

    def _warn_if_outside(self, entry: ListedSeizure, onset_s: float) -> float:
        for recording in self._recordings:
            start_s = self.start_times.starts_s.get(recording.path)
            if start_s is not None and 0 <= onset_s - start_s <= recording.duration_s:
                return onset_s
        self.warnings.append(
            f"{entry.place}: the seizure falls in no recording, and still counts. "
            "If it should fall in one, check the date and --timezone."
        )
        return onset_s
