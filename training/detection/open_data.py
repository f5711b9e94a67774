"""The public recordings that the generic detector is fitted and scored on."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from preictal.arrays import Chunk
from preictal.errors import InputError
from preictal.recordings import open_recording
from training.detection.augment import ShortRecording

TRAINING_SETS = ("chbmit_2ch", "siena_clips", "daytime", "sleep_open", "muse", "anaesthesia")
"""Folders whose licences allow a model to be fitted on them."""

CREDIT = (
    "Fitted on the CHB-MIT Scalp EEG Database (Shoeb 2009, PhysioNet, ODC-By), the Siena Scalp EEG Database "
    "(Detti et al. 2020, PhysioNet, CC BY 4.0), Sleep-EDF Expanded (Kemp et al. 2000, PhysioNet, ODC-By), "
    "pyDYNAM-O's example night (Prerau Lab, BSD-3), NeuroTechX's eeg-notebooks (BSD-3) and EEG under "
    "anaesthesia (Ma 2017, figshare 5589841, CC BY 4.0). The seizure times are those databases' own."
)

# Long enough that no window spans two clips, and short enough that the detector does not treat it as a break.
_GAP_S = 2.0


@dataclass(frozen=True)
class PublicRecording:
    """One recording of one person. A Siena seizure follows its minute of background after two seconds."""

    folder: str
    person: str
    name: str
    signal: ShortRecording


def read_public_recordings(root: Path, folder: str) -> Iterator[PublicRecording]:
    """Yield the recordings of one data set, in order of their paths."""
    paths = sorted((root / folder).rglob("*.edf"))
    if not paths:
        raise InputError(f"{root / folder} holds no EDF file. Give the folder that holds {folder}.")
    for path in paths:
        if path.stem.endswith("_background") and _sibling(path, "_background", "_seizure").exists():
            continue
        before = [_sibling(path, "_seizure", "_background")] if path.stem.endswith("_seizure") else []
        yield PublicRecording(folder, _person(folder, path), path.stem, _read([*before, path]))


def _sibling(path: Path, own: str, other: str) -> Path:
    return path.with_stem(path.stem.removesuffix(own) + other)


def _person(folder: str, path: Path) -> str:
    """Return whose recording a file is. `daytime` has two days of some people, and an hour of chb01."""
    if path.parent.name != folder:
        return path.parent.name
    return path.stem[:5] if folder == "daytime" else f"{folder}/{path.stem}"


def _read(paths: list[Path]) -> ShortRecording:
    chunks, seizures, start_s = [], [], 0.0
    for recording in map(open_recording, paths):
        chunks.append(Chunk(start_s, np.hstack([chunk.samples_uv for chunk in recording.chunks(600)])))
        seizures += [(start_s + s.onset_s, start_s + s.onset_s + s.duration_s) for s in recording.seizures]
        start_s += recording.duration_s + _GAP_S
    return ShortRecording(tuple(chunks), recording.montage.rate_hz, tuple(seizures))
