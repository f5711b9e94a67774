import numpy as np

from preictal.arrays import Chunk
from preictal.signal.windows import Windower


def counting(start_s, count):
    """Return a chunk at 10 Hz in which each sample holds its own time in tenths of a second."""
    return Chunk(start_s, np.arange(count, dtype=np.float32)[None] + round(start_s * 10))


def test_overlapping_windows_start_a_step_apart_and_hold_their_own_samples():
    start_s, windows = Windower(10, 0.8, 0.6).push(counting(5, 21))
    np.testing.assert_allclose(start_s, [5, 5.6, 6.2])
    assert windows[:, 0, [0, -1]].tolist() == [[50, 57], [56, 63], [62, 69]]


def test_a_short_gap_is_filled_with_nan_and_the_windows_keep_their_places():
    windower = Windower(10, 1, 1)
    windower.push(counting(0, 7))
    start_s, windows = windower.push(counting(0.9, 11))
    assert start_s.tolist() == [0, 1]
    assert np.flatnonzero(np.isnan(windows[0, 0])).tolist() == [7, 8]
    assert windows[1, 0].tolist() == list(range(10, 20))


def test_after_a_long_gap_or_a_step_back_the_windows_start_afresh():
    windower = Windower(10, 1, 1)
    windower.push(counting(0, 7))
    for start in (60.5, 30.0):
        start_s, windows = windower.push(counting(start, 13))
        assert start_s.tolist() == [start]
        assert windows[0, 0, 0] == start * 10


def test_a_source_may_fill_the_same_buffer_again():
    windower, buffer = Windower(10, 1, 1), np.ones((1, 5), np.float32)
    windower.push(Chunk(0, buffer))
    buffer[:] = 2
    assert windower.push(Chunk(0.5, buffer))[1][0, 0].tolist() == [1] * 5 + [2] * 5
