import threading

import numpy as np
import pytest

from edge_agent.config import ReplayConfig
from edge_agent.sources.replay import ReplaySource
from preictal.errors import InputError
from tests.support.edf_files import write_edf

MORNING_S = 1_710_403_200


@pytest.fixture
def folder(tmp_path):
    write_edf(tmp_path / "a.edf", seconds=100, start="2024-03-14 08:00:00")
    write_edf(tmp_path / "b.edf", seconds=100, start="2024-03-14 08:10:00", labels=("C4", "C3"))
    return tmp_path


def intervals(replay, now_s=5000):
    """Return the start and end of each unbroken interval."""
    replay.anchor_start(now_s)
    _, *chunks = replay.events(threading.Event())
    edges = np.ravel([(each.start_s, each.start_s + each.samples_uv.shape[1] / 100) for each in chunks])
    times_s, counts = np.unique(edges, return_counts=True)
    return times_s[counts == 1].reshape(-1, 2)


@pytest.mark.parametrize(
    ("start", "first_s"),
    [("now", 5000), ("recorded", MORNING_S + 40), ("2026-01-01T00:00:00Z", 1_767_225_600)],
)
def test_a_part_of_a_folder_is_dated_as_asked_and_keeps_its_gap(folder, start, first_s):
    replay = ReplaySource(ReplayConfig(path=folder, speed=0, start=start, from_s=40, until_s=630))
    assert (intervals(replay) - first_s).tolist() == [[0, 60], [560, 590]]


def test_a_replay_dated_now_that_is_resumed_later_goes_on_in_the_present(folder):
    first, second = (ReplaySource(ReplayConfig(path=folder / "a.edf", speed=0)) for _ in range(2))
    first.anchor_start(5000)
    assert second.resume(first.bookmark(5030))
    assert intervals(second, now_s=9000).tolist() == [[9000, 9070]]


def test_starting_past_the_end_is_refused(folder):
    with pytest.raises(InputError, match="lasts 700 s"):
        ReplaySource(ReplayConfig(path=folder, from_s=700))
