"""The real agent process on simulated EEG, 23 channels at 256 Hz: python -m benchmarks.agent [PART...]

The parts are speed, memory and upload. Memory replays 7 days, which takes 7 GB of temporary disk. One
simulated hour is repeated under new dates, and the agent is held to one core. The generic detector always
runs beside the predictor, and its features are uploaded.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

import edfio
import numpy as np
import psutil

from edge_agent.uplink.database import Database
from preictal.features import DETECTION_SET, FEATURE_SETS
from preictal.wire.shadow import DEFAULT_UPLOAD_SETS
from tests.support.agent_bench import enrolled_device, paused_stack
from tests.support.models import SETTINGS
from tests.support.waiting import wait_for
from training.data.reading import read
from training.fit.methods import method_named
from training.fit.train import train
from training.simulator import Patient, simulate

PATIENT = Patient(seed=3, channels=23, rate_hz=256, seizures=3, seizure_interval_s=3 * 3600)
RAW_BYTES_PER_HOUR = 2 * PATIENT.channels * PATIENT.rate_hz * 3600
FIRST_HOUR = datetime.fromisoformat("2026-01-01")
ALL_SETS = tuple(name for name, each in FEATURE_SETS.items() if each.uploadable and name != DETECTION_SET)


class AgentBenchmark:
    """A trained model and one hour of simulated EEG, from which each part sets up a device."""

    def __init__(self, folder, lanes):
        self.folder, self.lanes = folder, lanes
        timeline, baseline = simulate(PATIENT), method_named("baseline")
        self.model = train(read(timeline, [baseline.feature_set]).data, baseline, SETTINGS).bundle.to_bytes()
        pieces = timeline.recordings[0].recording.chunks(600)
        hour_uv = np.hstack([next(pieces).samples_uv for _ in range(6)])
        signals = [
            edfio.EdfSignal(row.astype(float), PATIENT.rate_hz, label=name, physical_dimension="uV")
            for row, name in zip(hour_uv, PATIENT.montage.channels, strict=True)
        ]
        self.hour = bytearray(
            edfio.Edf(signals, recording=edfio.Recording(startdate=FIRST_HOUR.date())).to_bytes()
        )

    def recordings(self, hours):
        """Write `hours` copies of the simulated hour, dated consecutively, and return their folder."""
        (folder := self.folder / "eeg").mkdir(exist_ok=True)
        for hour in range(hours):
            start = FIRST_HOUR + timedelta(hours=hour)
            self.hour[98:100], self.hour[168:184] = b"%02d" % start.day, f"{start:%d.%m.%y%H.%M.%S}".encode()
            if not (path := folder / f"{hour:03}.edf").exists():
                path.write_bytes(self.hour)
        return folder

    @contextmanager
    def device(self, hours, sets=DEFAULT_UPLOAD_SETS, **replay):
        """Yield an enrolled device that already has its desired state and its model."""
        with enrolled_device(self.lanes, self.folder) as device:
            device.replay(self.recordings(hours), until_s=1, start="recorded")
            device.set_desired(active_model=1, upload_sets=sets, detection={"alarm": True, "upload": True})
            with device.running():
                device.answer_request(device.offer(1, self.model))
                device.status(lambda now: now.active_model == 1)
            device.replay(self.recordings(hours), until_s=hours * 3600, **replay)
            yield device


def run(device, sample=lambda process: None):
    """Run the agent to its end, and return its processor and wall seconds, start-up included.

    `sample` is called with the process every 50 ms.
    """
    before, began_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    with device.process(stderr=subprocess.DEVNULL) as agent:
        os.sched_setaffinity(agent.pid, {max(os.sched_getaffinity(0))})
        process = psutil.Process(agent.pid)
        while process.status() != psutil.STATUS_ZOMBIE:
            sample(process)
            time.sleep(0.05)
        assert agent.wait() == 0
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2]), time.monotonic() - began_s


def speed(benchmark, hours=24):
    """Print how much faster than real time the agent replays, with its link cut."""
    for name, sets in ("detector and baseline", DEFAULT_UPLOAD_SETS), ("the same with all sets", ALL_SETS):
        with benchmark.device(hours, sets) as device:
            device.configure(settings={"drain_s": 0, "outbox_mb": 1000})
            device.link.cut()
            processor_s, wall_s = run(device)
        outbox = Database(device.state_dir / "outbox.db")
        print(
            f"{name}: {hours * 3600 / processor_s:.0f} times real time by processor time, "
            f"{hours * 3600 / wall_s:.0f} by the wall; {outbox.size_bytes / 1e6:.1f} MB in the outbox"
        )
        outbox.close()


def memory(benchmark, days=7):
    """Print the peak memory on each replayed day. The day is inferred from the bytes read so far."""
    resident_mb = {}

    def sample_memory(process):
        day = int(process.io_counters().read_chars / (24 * RAW_BYTES_PER_HOUR))
        resident_mb[day] = max(resident_mb.get(day, 0), process.memory_info().rss / 1e6)

    with benchmark.device(days * 24) as device:
        # On a fast machine the replay outruns the link, and ends with a backlog.
        device.configure(settings={"drain_s": 900})
        run(device, sample_memory)
        assert len(device.window_starts("risk", 1)) == days * 2880
        assert len(device.window_starts(DETECTION_SET)) == days * 86_400 - 3
    peaks = ", ".join(f"{resident_mb[day]:.1f}" for day in range(days))
    print(f"peak resident MB on each replayed day, connected: {peaks}")


def upload(benchmark, hours=2):
    """Print the bytes uploaded and written, replaying slowly enough to batch and commit as if live."""
    written = []
    with benchmark.device(hours, speed=200) as device:
        run(device, lambda process: written.append(process.io_counters().write_bytes))
        batches = wait_for(lambda: device.received("features"))
        heartbeat_bytes = max(len(beat.encode()) for beat in device.received("status", "heartbeat"))
    sent = sum(len(batch.encode()) for batch in batches) / hours + 60 * heartbeat_bytes
    print(
        f"upload of features, risks and heartbeats: {sent / 1e3:.0f} KB an hour in "
        f"{len(batches) / hours + 60:.0f} messages, {RAW_BYTES_PER_HOUR / sent:.0f} times less than raw EEG"
    )
    detector_sizes = [len(batch.encode()) for batch in batches if batch.header.feature_set == DETECTION_SET]
    print(
        f"of which the detector's: {sum(detector_sizes) / hours / 1e3:.0f} KB "
        f"in {len(detector_sizes) / hours:.0f} messages"
    )
    print(f"written to disk, without the raw ring: {written[-1] / hours * 24 / 1e6:.0f} MB a day")


def main():
    parts = [{"speed": speed, "memory": memory, "upload": upload}[name] for name in sys.argv[1:]]
    with tempfile.TemporaryDirectory() as folder, paused_stack(Path(folder, "stack")) as lanes:
        benchmark = AgentBenchmark(Path(folder), lanes)
        for part in parts or (speed, memory, upload):
            part(benchmark)


if __name__ == "__main__":
    main()
