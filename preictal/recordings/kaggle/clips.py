"""Clips of the American Epilepsy Society's 2014 prediction challenge (Brinkmann et al. 2016)."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from preictal.arrays import Chunk, Samples
from preictal.errors import InputError
from preictal.recordings.channel_selection import given_scale, select_channels
from preictal.recordings.common_montage import common_montage
from preictal.recordings.kaggle.mat_file import Matrix, MatValue, variables
from preictal.recordings.limits import MAX_SIGNALS, check_rate
from preictal.recordings.options import ReadOptions
from preictal.recordings.types import Clip, Clips, Recording
from preictal.recordings.warning_text import short_list

_NAME = re.compile(r"(?:(.*)_)?(preictal|interictal|test)_segment_(\d{1,9})", re.I)
_CLIPS_PER_HOUR = 6
_MIN_DROPOUT_SAMPLES = 8


@dataclass(frozen=True)
class KaggleSegment:
    """One clip's file. `kind` is preictal, interictal or test.

    `number` counts the subject's clips of that kind, and `sequence` is the clip's position within its hour.
    """

    recording: Recording
    subject: str
    kind: str
    number: int
    sequence: int | None


def open_segment(path: Path, options: ReadOptions) -> KaggleSegment:
    """Open one .mat clip. Its samples are read later, through the recording's `chunks`."""
    inner, fields = _struct(path)
    outer = _NAME.match(path.stem) or inner
    if outer[2].lower() != inner[2].lower():
        raise InputError(f"{path.name} is named {outer[2]} but holds {inner[0]}. Correct the file's name.")
    labels, data = _signal(path, fields)
    rate_hz = _scalar(path, fields, "sampling_frequency")
    check_rate(path.name, rate_hz)
    selection, scale = select_channels(path.name, labels, options), given_scale(options) or 1.0
    duration_s, notes = data.shape[1] / rate_hz, list(selection.warnings)
    if (
        "data_length_sec" in fields
        and abs((stated := _scalar(path, fields, "data_length_sec")) - duration_s) > 1
    ):
        notes.append(f"{path.name}: data_length_sec is {stated:g}, but the samples last {duration_s:g} s.")

    def chunks(seconds: float) -> Iterator[Chunk]:
        at = 0
        for signal in _without_dropouts(data, max(1, round(min(seconds, duration_s) * rate_hz))):
            yield Chunk(at / rate_hz, signal[list(selection.rows)] * np.float32(scale))
            at += signal.shape[1]

    montage, reader = selection.montage(rate_hz, options), selection.reader(chunks, rate_hz)
    recording = Recording(path, montage, None, duration_s, reader, warnings=tuple(notes))
    sequence = int(_scalar(path, fields, "sequence")) if "sequence" in fields else None
    return KaggleSegment(recording, outer[1] or "", inner[2].lower(), int(outer[3]), sequence)


def is_unlabelled(path: Path) -> bool:
    """Return whether a file is named as one of the challenge's test clips, which have no label."""
    name = _NAME.match(path.stem)
    return name is not None and name[2].lower() == "test"


def gather_clips(name: str, segments: Sequence[KaggleSegment], notes: Sequence[str]) -> Clips:
    """Group one subject's labelled clips into their hours."""
    if len(subjects := sorted({segment.subject for segment in segments})) > 1:
        raise InputError(f"{name} holds clips of {short_list(subjects)}. Give each subject a folder.")
    unique = {(s.kind, s.number): s for s in reversed(segments) if s.kind != "test"}
    labelled = [unique[place] for place in sorted(unique)]
    if not labelled:
        raise InputError(f"{name} has no readable preictal or interictal clip. {' '.join(notes[:1])}".strip())
    montage, skipped, changes = common_montage([segment.recording for segment in labelled])
    found = [*notes, *changes, *(note for segment in labelled for note in segment.recording.warnings)]
    if len(labelled) < len(segments):
        found.append(f"{name}: left out {len(segments) - len(labelled)} repeated or unlabelled clip(s).")
    if any(segment.sequence is None for segment in labelled):
        found.append(f"{name}: clips with no sequence are grouped into hours by their numbers, in sixes.")
    clips = [
        Clip(segment.recording, segment.kind == "preictal", group)
        for segment, group in zip(labelled, _hours(labelled), strict=True)
        if segment.recording.path not in skipped
    ]
    return Clips(tuple(clips), montage, tuple(found))


def _hours(segments: Sequence[KaggleSegment]) -> Iterator[str]:
    """Yield the name of each segment's hour.

    Within an hour, `number - sequence` is constant, so missing files cannot make two hours look like one.
    """
    hours: dict[str, dict[int, int]] = {}
    for segment in segments:
        sequence = segment.sequence or (segment.number - 1) % _CLIPS_PER_HOUR + 1
        seen = hours.setdefault(segment.kind, {})
        yield f"{segment.kind}-{seen.setdefault(segment.number - sequence, len(seen)):03d}"


def _struct(path: Path) -> tuple[re.Match[str], dict[str, MatValue]]:
    names = []
    for name, value in variables(path):
        if (match := _NAME.fullmatch(name)) and isinstance(value, dict):
            return match, value
        names.append(name)
    raise InputError(
        f"{path.name} holds {short_list(names) or 'nothing'}, not a struct such as preictal_segment_1."
    )


def _signal(path: Path, fields: dict[str, MatValue]) -> tuple[list[str], Matrix]:
    data, labels = fields.get("data"), fields.get("channels")
    if not isinstance(data, Matrix) or len(data.shape) != 2 or 0 in data.shape:
        raise InputError(f"{path.name} has no field data with a matrix of channels by samples.")
    rows = data.shape[0]
    if rows > MAX_SIGNALS or (isinstance(labels, list) and len(labels) != rows):
        raise InputError(
            f"{path.name}: data has {rows} rows, but needs one for each channel, up to {MAX_SIGNALS}. "
            "Save it as channels by samples."
        )
    return labels if isinstance(labels, list) else [""] * rows, data


def _scalar(path: Path, fields: dict[str, MatValue], name: str) -> float:
    value = fields.get(name)
    if not isinstance(value, Matrix) or value.scalar is None or not math.isfinite(value.scalar):
        raise InputError(f"{path.name} has no field {name} with one number in it.")
    return value.scalar


def _without_dropouts(data: Matrix, step: int) -> Iterator[Samples]:
    """Yield the samples with NaN for dropouts: the implant wrote zeros while its radio link was down.

    A dropout affects every channel. The end of each piece is kept for the next, in case one starts there.
    """
    pending: Samples = np.empty((data.shape[0], 0), np.float32)
    for piece in data.columns(step):
        with np.errstate(over="ignore", invalid="ignore"):
            signal = np.concatenate([pending, piece.astype(np.float32, order="C")], axis=1)
            zero = ~(np.abs(signal) > 0).any(axis=0)
        edges = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges[edges[:, 1] - edges[:, 0] >= _MIN_DROPOUT_SAMPLES]:
            signal[:, start:stop] = np.nan
        pending = signal[:, 1 - _MIN_DROPOUT_SAMPLES :]
        if signal.shape[1] >= _MIN_DROPOUT_SAMPLES:
            yield signal[:, : 1 - _MIN_DROPOUT_SAMPLES]
    yield pending
