import queue
from contextlib import closing

import numpy as np
import pytest

from edge_agent.clips.ring_buffer import RingBuffer, RingBufferLimits
from edge_agent.threads import Loop
from preictal.arrays import Chunk
from tests.support.signals import MONTAGE, chunks_of, synthetic_eeg
from tests.support.waiting import DEADLINE_S


def fill(folder, limits, chunks=()):
    """Push the chunks, and return what the ring buffer holds afterwards."""
    with closing(RingBuffer(folder, Loop(), timeout_s=DEADLINE_S)) as ring:
        ring.set_limits(limits)
        for chunk in chunks:
            ring.push(MONTAGE, chunk)
        pieces = queue.SimpleQueue()
        ring.read(0, 1e9, pieces.put)
        return [chunk for _, chunk in pieces.get(timeout=DEADLINE_S)]


def test_only_the_last_hours_are_kept_and_they_survive_a_restart(tmp_path):
    limits = RingBufferLimits("ada", span_s=180, size_bytes=1e9)
    fill(tmp_path, limits, chunks_of(synthetic_eeg(("interictal", 600))))
    assert [chunk.start_s for chunk in fill(tmp_path, limits)] == [420, 480, 540]


def test_the_size_limit_holds_whatever_the_hours(tmp_path):
    kept = fill(
        tmp_path,
        RingBufferLimits("ada", span_s=86_400, size_bytes=60_000),
        chunks_of(synthetic_eeg(("interictal", 600))),
    )
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 60_000
    assert [chunk.start_s for chunk in kept] == [480, 540]


def test_a_large_offset_costs_no_precision_and_a_gap_stays_a_gap(tmp_path):
    samples_uv = synthetic_eeg(("interictal", 10)) + 61_000
    chunks = [Chunk(0, samples_uv[:, :400]), Chunk(6, samples_uv[:, 600:])]
    [kept] = fill(tmp_path, RingBufferLimits("ada", 3600, 1e9), chunks)
    samples_uv[:, 400:600] = np.nan
    assert kept.samples_uv == pytest.approx(samples_uv, abs=0.01, nan_ok=True)


def test_another_patients_signal_is_deleted_and_a_damaged_minute_costs_only_itself(tmp_path):
    fill(tmp_path, RingBufferLimits("ada", 3600, 1e9), chunks_of(synthetic_eeg(("interictal", 120))))
    (tmp_path / "ada.0.60000.npz").write_bytes(b"PK\3\4 damaged")
    assert [chunk.start_s for chunk in fill(tmp_path, RingBufferLimits("ada", 3600, 1e9))] == [60]
    assert (fill(tmp_path, RingBufferLimits("bo", 3600, 1e9)), list(tmp_path.iterdir())) == ([], [])
