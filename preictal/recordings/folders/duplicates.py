"""Removal of copied files and of overlaps between files, so that no signal is read twice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from preictal.arrays import Chunk
from preictal.recordings.seizure_lists.matching import match_file_name
from preictal.recordings.types import Placed, Recording

_HEADER_RESOLUTION_S = 1.0


def without_copies(
    recordings: Sequence[Recording], listed: Sequence[str]
) -> tuple[list[Recording], list[str]]:
    """Return the recordings that are not copies of another, and a warning for each copy.

    A copy could become a second day of data, on which a model would be tested after training on the original.
    A file that a seizure list names (`listed`) is never treated as a copy.
    """
    names = [recording.path.name for recording in recordings]
    named = {match_file_name(name, names) for name in listed}
    alike: dict[object, list[Recording]] = {}
    copies: dict[Path, str] = {}
    for recording in sorted(recordings, key=lambda r: (r.path.name not in named, len(r.path.name))):
        peers = alike.setdefault(
            (recording.start, recording.duration_s, recording.montage, recording.seizures), []
        )
        originals = () if recording.path.name in named else peers
        if original := next((peer for peer in originals if _same_samples(peer, recording)), None):
            copies[recording.path] = f"{recording.path.name}: skipped, as a copy of {original.path.name}."
        else:
            peers.append(recording)
    return [recording for recording in recordings if recording.path not in copies], list(copies.values())


def _same_samples(one: Recording, other: Recording) -> bool:
    pairs = zip(one.chunks(10), other.chunks(10), strict=False)
    return all(np.array_equal(a.samples_uv, b.samples_uv, equal_nan=True) for a, b in pairs)


def without_overlaps(placed: Sequence[Placed]) -> tuple[list[Placed], list[str]]:
    """Sort recordings by time, and trim or drop any that overlaps an earlier one. Return warnings too."""
    kept: list[Placed] = []
    warnings = []
    for item in sorted(placed, key=lambda item: (item.start_s, -item.recording.duration_s)):
        overlap_s = kept[-1].start_s + kept[-1].recording.duration_s - item.start_s if kept else 0.0
        if overlap_s < 1e-4:
            kept.append(item)
            continue
        name, other = item.recording.path.name, kept[-1].recording.path.name
        if overlap_s > item.recording.duration_s - _HEADER_RESOLUTION_S:
            warnings.append(f"{name}: skipped, since {other} covers the same time. Check their start times.")
            continue
        if overlap_s > _HEADER_RESOLUTION_S:
            warnings.append(f"{name}: its first {overlap_s:g} s overlap {other}, and are left out.")
        kept.append(_trimmed(item, overlap_s))
    return kept, warnings


def _trimmed(item: Placed, overlap_s: float) -> Placed:
    whole, rate_hz = item.recording, item.recording.montage.rate_hz
    cut_s = float(np.ceil(overlap_s * rate_hz - 0.01)) / rate_hz

    def chunks(seconds: float) -> Iterator[Chunk]:
        for chunk in whole.chunks(seconds):
            skip = max(0, round((cut_s - chunk.start_s) * rate_hz))
            if skip < chunk.samples_uv.shape[1]:
                yield Chunk(chunk.start_s + skip / rate_hz - cut_s, chunk.samples_uv[:, skip:])

    rest = replace(
        whole,
        start=whole.start and whole.start + timedelta(seconds=cut_s),
        duration_s=whole.duration_s - cut_s,
        chunks=chunks,
        seizures=tuple(replace(seizure, onset_s=seizure.onset_s - cut_s) for seizure in whole.seizures),
    )
    return Placed(item.start_s + cut_s, rest)
