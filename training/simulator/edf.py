"""Write simulated recordings as EDF+."""

from collections.abc import Iterable
from pathlib import Path

import edfio
import numpy as np

from preictal.errors import InputError
from preictal.recordings import Placed, Recording

_STEP_UV = 0.1
_LIMIT = 32_000
_READ_S = 600
_EDF_YEARS = range(1985, 2085)


def write_edf(recordings: Iterable[Placed], folder: Path) -> list[Path]:
    """Write simulated recordings as EDF+ files, with their seizures as annotations and their starts in UTC.

    Parameters
    ----------
    recordings : iterable of Placed
        Some or all of ``simulate(patient).recordings``. Samples are rounded to 0.1 µV and clipped at 3,200
        µV.
    folder : pathlib.Path
        Where to write them. It is created if necessary, and files of the same names are replaced.

    Returns
    -------
    list of pathlib.Path
        One file for each recording.

    Raises
    ------
    InputError
        If a recording does not start between 1985 and 2084, which is all that EDF can hold.
    """
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for placed in recordings:
        paths.append(folder / placed.recording.path.name)
        _as_edf(placed.recording).write(paths[-1])
    return paths


def _as_edf(recording: Recording) -> edfio.Edf:
    start, montage = recording.start, recording.montage
    if start is None or start.year not in _EDF_YEARS:
        raise InputError(f"EDF cannot hold the start {start}. Choose one from 1985 to 2084.")
    digital = np.concatenate(
        [
            np.rint(chunk.samples_uv / _STEP_UV).clip(-_LIMIT, _LIMIT).astype(np.int16)
            for chunk in recording.chunks(_READ_S)
        ],
        axis=1,
    )
    signals = [
        edfio.EdfSignal.from_digital(
            row,
            montage.rate_hz,
            label=channel,
            physical_dimension="uV",
            physical_range=(-_LIMIT * _STEP_UV, _LIMIT * _STEP_UV),
            digital_range=(-_LIMIT, _LIMIT),
        )
        for channel, row in zip(montage.channels, digital, strict=True)
    ]
    return edfio.Edf(
        signals,
        patient=edfio.Patient(code="simulated"),
        recording=edfio.Recording(startdate=start.date(), equipment_code="preictal-simulate"),
        starttime=start.time(),
        # The standard asks for records of at most 61,440 bytes, and longer ones are quicker to write.
        data_record_duration=8 if 8 * 2 * len(signals) * montage.rate_hz < 60_000 else 1,
        annotations=[
            edfio.EdfAnnotation(seizure.onset_s, seizure.duration_s, "Seizure")
            for seizure in recording.seizures
        ],
    )
