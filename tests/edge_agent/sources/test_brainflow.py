import threading
import time

import numpy as np
import pytest

from edge_agent.config import BrainFlowConfig
from edge_agent.sources.base import SourceFault
from edge_agent.sources.brainflow import BrainFlowHeadset
from edge_agent.sources.runner import open_source
from edge_agent.systemd import Watchdog
from preictal.arrays import Chunk
from preictal.errors import InputError
from preictal.montage import Montage
from tests.support.agent_bench import FakeClocks
from tests.support.waiting import DEADLINE_S

pytestmark = pytest.mark.slow


def events(until, **keys):
    stop, seen = threading.Event(), []
    deadline = threading.Timer(DEADLINE_S, stop.set)
    deadline.start()
    for event in open_source(BrainFlowConfig(**keys), time.monotonic).events(stop):
        seen.append(event)
        if until(seen):
            stop.set()
    deadline.cancel()
    return seen


def chunks(seen):
    return [event for event in seen if isinstance(event, Chunk)]


def count(seen):
    return sum(chunk.samples_uv.shape[1] for chunk in chunks(seen))


def write_cyton(path, numbers, rate_hz=250):
    """Write a Cyton's rows: counter, 8 of EEG, 13 others, time and marker. A sample's value is its number."""
    rows = np.zeros((len(numbers), 24))
    rows[:, 0], rows[:, 1:9], rows[:, 22] = numbers % 256, numbers[:, None], 1.7e9 + numbers / rate_hz
    np.savetxt(path, rows, "%.6f", "\t")
    return {"board": "playback-file", "master_board": "cyton", "file": path}


def test_the_synthetic_board_streams_the_chosen_channels_without_a_gap():
    seen = events(lambda seen: count(seen) >= 300, board="synthetic", channels="cz, FZ", mains_hz=50)
    assert seen[0] == Montage(channels=("Cz", "Fz"), rate_hz=250, mains_hz=50)
    sizes = [chunk.samples_uv.shape[1] for chunk in chunks(seen)]
    assert np.diff([chunk.start_s for chunk in chunks(seen)]) * 250 == pytest.approx(sizes[:-1], abs=1e-3)


def test_packets_missing_from_a_playback_become_a_gap_of_their_length(tmp_path):
    # Across the counter's second wrap. Until its first, a wrap is judged by the playback's wall-clock stamps.
    numbers = np.delete(np.arange(600), range(506, 518))
    seen = events(lambda seen: count(seen) >= 588, **write_cyton(tmp_path / "cyton.csv", numbers))

    assert seen[0].channels == ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
    assert np.array_equal(np.concatenate([chunk.samples_uv[0] for chunk in chunks(seen)]), numbers)
    origins_s = [chunk.start_s - float(chunk.samples_uv[0, 0]) / 250 for chunk in chunks(seen)]
    assert np.ptp(origins_s) < 1e-4


def test_a_board_that_is_slower_than_it_declares_is_a_fault(tmp_path):
    playback = write_cyton(tmp_path / "slow.csv", np.arange(2000), rate_hz=100)
    seen = events(lambda seen: isinstance(seen[-1], SourceFault), **playback, rate_check_s=0.5)
    assert seen[-1].code == "wrong-rate"
    assert "declares 250" in seen[-1].detail


def test_an_unplugged_board_is_reported_and_tried_until_it_is_there(tmp_path):
    path = tmp_path / "later.csv"

    def plug_in(seen):
        if not path.exists():
            write_cyton(path, np.arange(500))
        return count(seen)

    seen = events(plug_in, board="playback_file_board", master_board=0, file=path)
    assert seen[0].code == "signal-lost"
    assert "does not start" in seen[0].detail
    assert count(seen)


@pytest.mark.parametrize(
    ("board", "advice"), [("cytn", "Try cyton"), ("playback_file", "needs master_board")]
)
def test_a_board_that_can_never_work_is_refused_at_once(board, advice):
    with pytest.raises(InputError, match=advice):
        open_source(BrainFlowConfig(board=board), time.monotonic)


def test_the_agent_reports_a_stopped_board_and_does_not_ping_the_watchdog_if_its_driver_hangs(
    standalone, monkeypatch
):
    frozen, pings, read = threading.Event(), [], BrainFlowHeadset.read
    monkeypatch.setattr(BrainFlowHeadset, "read", lambda headset: not frozen.wait() or read(headset))
    monkeypatch.setattr(Watchdog, "ping", lambda _, now_s: pings.append(now_s))
    standalone.configure(source={"kind": "brainflow", "board": "synthetic"})
    with standalone.running(clocks := FakeClocks()):
        standalone.status(lambda status: status.signal == "16 channels at 250 Hz")
        assert pings
        uptime_s = clocks.uptime_s
        clocks.uptime_s = lambda: uptime_s() + 3600
        assert standalone.status(lambda status: "signal-lost" in status.faults).state == "unknown"
        assert pings[-1] - pings[0] < 3600
        frozen.set()
