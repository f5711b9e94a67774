"""Speed and memory of reading simulated EDF+: python -m benchmarks.reading

The 24-hour file takes 1 GB of temporary disk. Files are read from the page cache.
"""

import subprocess
import sys
import tempfile
from collections import deque
from functools import partial
from pathlib import Path

import edfio
import numpy as np

from benchmarks.timing import best_seconds
from preictal.montage import Montage
from preictal.recordings import open_recording
from preictal.signal.montage_adapter import MontageAdapter

CHANNELS, RATE_HZ, CHUNK_S = 23, 256, 60
ANNOTATION_BYTES = 32

# VmHWM counts mapped pages too, and unlike ru_maxrss is not inherited from this process.
MEASURE_MEMORY = """
import pathlib, sys
from preictal.extractor import Extractor
from preictal.recordings import open_recording
recording = open_recording(pathlib.Path(sys.argv[1]))
extractor = Extractor("spectral6", recording.montage)
for chunk in recording.chunks(60):
    extractor.push(chunk)
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


def write_edf(path: Path, hours: int) -> Path:
    """Write an EDF+ file of noise. edfio makes the header, and the records are appended one by one."""
    noise = np.random.default_rng(0).normal(0, 30, (CHANNELS, RATE_HZ))
    signals = [
        edfio.EdfSignal(row, RATE_HZ, label=f"G{n}", physical_dimension="uV") for n, row in enumerate(noise)
    ]
    content = edfio.Edf(signals, annotations=[]).to_bytes()
    size = 256 * (CHANNELS + 2)
    header, record = bytearray(content[:size]), content[size : size + 2 * CHANNELS * RATE_HZ]
    header[236:244] = b"%-8d" % (hours * 3600)
    samples_field = 256 + 216 * (CHANNELS + 1) + 8 * CHANNELS
    header[samples_field : samples_field + 8] = b"%-8d" % (ANNOTATION_BYTES // 2)
    with path.open("wb") as file:
        file.write(header)
        for second in range(hours * 3600):
            file.write(record + (b"+%d\x14\x14" % second).ljust(ANNOTATION_BYTES, b"\0"))
    return path


def read(path: Path, target: Montage | None = None) -> None:
    recording = open_recording(path)
    adapter = MontageAdapter(recording.montage, target or recording.montage)
    deque(map(adapter.push, recording.chunks(CHUNK_S)), maxlen=0)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        hour = write_edf(Path(folder, "hour.edf"), 1)
        names = open_recording(hour).montage.channels
        bipolar = Montage(channels=tuple(f"G{n}-G{n + 1}" for n in range(CHANNELS - 1)), rate_hz=RATE_HZ)
        candidates = {
            "open and read": partial(read, hour),
            "and derive a bipolar montage": partial(read, hour, bipolar),
            "and resample to 200 Hz": partial(read, hour, Montage(channels=names, rate_hz=200)),
            "edfio, whole file": lambda: [signal.data for signal in edfio.read_edf(hour).signals],
        }
        for name, seconds in zip(candidates, best_seconds(*candidates.values(), rounds=3), strict=True):
            nanoseconds = seconds * 1e9 / (3600 * CHANNELS * RATE_HZ)
            print(f"{name:30} {nanoseconds:6.2f} ns a sample {3600 / seconds:8.0f} times real time")
        peaks = [
            int(subprocess.check_output([sys.executable, "-c", MEASURE_MEMORY, path])) / 1024
            for path in (hour, write_edf(Path(folder, "day.edf"), 24))
        ]
        print(f"peak resident memory, file to features: 1 h {peaks[0]:.1f} MiB, 24 h {peaks[1]:.1f} MiB")


if __name__ == "__main__":
    main()
