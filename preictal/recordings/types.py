"""What a recording, a seizure and a patient's timeline are, whatever files they came from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from preictal.arrays import Chunk, FeatureBlock, Features, Mask
from preictal.montage import Montage


@dataclass(frozen=True)
class Seizure:
    onset_s: float
    duration_s: float = 0.0


@dataclass(frozen=True)
class Recording:
    """The EEG channels of one file. All times count from its first sample; `duration_s` includes gaps.

    `chunks(seconds)` reads it in pieces of about that length, in microvolts.
    """

    path: Path
    montage: Montage
    start: datetime | None
    duration_s: float
    chunks: Callable[[float], Iterator[Chunk]]
    seizures: tuple[Seizure, ...] = ()
    warnings: tuple[str, ...] = ()
    reference: str = "recorded"


@dataclass(frozen=True)
class Placed:
    """A recording, and where it starts on the timeline."""

    start_s: float
    recording: Recording


@dataclass(frozen=True)
class RecordingTimeline:
    """One patient's recordings and seizures in time order, in seconds since the Unix epoch.

    Every recording can be conformed to `montage`. A file's clock that names no zone is read as UTC
    unless a zone is given.
    """

    recordings: tuple[Placed, ...]
    seizures: tuple[Seizure, ...]
    montage: Montage
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Clip:
    """A labelled recording with no clock. The clips of one hour share a `group`."""

    recording: Recording
    preictal: bool
    group: str


@dataclass(frozen=True)
class Clips:
    """One subject's labelled clips in file order. Every one can be conformed to `montage`."""

    clips: tuple[Clip, ...]
    montage: Montage
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class ClipTable:
    """A row of features for each clip, in file order. Values are finite; unusable rows hold zeros."""

    path: Path
    names: tuple[str, ...]
    values: Features
    usable: Mask
    preictal: Mask
    groups: tuple[str, ...]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class TimelineTable:
    """Features of windows in time order, and the seizures on the same clock."""

    path: Path
    features: FeatureBlock
    seizures: tuple[Seizure, ...]
    warnings: tuple[str, ...] = ()


Source = RecordingTimeline | Clips | ClipTable | TimelineTable


@dataclass(frozen=True)
class DatedSeizure:
    onset: datetime
    duration_s: float = 0.0


@dataclass(frozen=True)
class Diary:
    """Seizures in time order. Every onset carries its zone."""

    seizures: tuple[DatedSeizure, ...]
    warnings: tuple[str, ...] = ()
