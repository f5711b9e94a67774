from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from preictal.arrays import FeatureBlock
from preictal.detection.context import COLUMNS, DetectorContext
from preictal.features.detection import QUANTITIES

NAMES = tuple(f"{channel}:{name}" for channel in "AB" for name in QUANTITIES)
RISE, KNOWN, RESUMED = (COLUMNS.index(name) for name in ("log_rms-median", "has_background", "resumed"))


def block_of(values, start_s=None):
    """Build a block from `values`, which is (windows, 2, quantities)."""
    start_s = np.arange(len(values), dtype=float) if start_s is None else np.asarray(start_s, float)
    flat = values.reshape(len(values), -1).astype(np.float32)
    return FeatureBlock(NAMES, 4.0, start_s, flat, values[..., -1].any(axis=1))


def steady(*periods):
    """Build usable windows from pairs of (count, the value of every quantity)."""
    values = np.concatenate([np.full((count, 2, len(QUANTITIES)), float(level)) for count, level in periods])
    values[..., -1] = 1
    return values


def rows_of(block, cuts=(), seizure=None):
    context = DetectorContext(2)
    parts = [block.rows(slice(a, b)) for a, b in pairwise([0, *sorted(set(cuts)), len(block)]) if b > a]
    return np.concatenate(
        [context.rows(piece, seizure)[0] for part in parts for piece in context.pieces(part)]
    )


@settings(max_examples=15)
@given(cuts=st.lists(st.integers(0, 400), max_size=60))
def test_the_rows_are_the_same_however_windows_with_gaps_and_bad_channels_are_chunked(cuts):
    values = np.random.default_rng(0).integers(-40, 40, (400, 2, len(QUANTITIES))) / 16
    values[..., -1] = 1
    values[60:64] = values[130:155, 1] = 0
    block = block_of(values, np.r_[0:200, 205:300, 1000:1105])
    np.testing.assert_array_equal(rows_of(block, cuts), rows_of(block))


def test_a_level_is_measured_against_the_background():
    rows = rows_of(block_of(steady((100, 3), (10, 5))))
    assert rows[99, 0, RISE] == 0
    assert rows[100, 0, RISE] == 2
    assert rows[102, 0, COLUMNS.index("mean6:log_rms-median")] == 1


def test_the_first_half_minute_has_no_background_and_says_so():
    rows = rows_of(block_of(steady((60, 3))))
    assert not rows[:30, :, KNOWN].any()
    assert rows[40:, :, KNOWN].all()


def test_a_lasting_change_becomes_the_background_but_a_seizure_does_not():
    block = block_of(steady((100, 3), (900, 5)))
    assert rows_of(block)[-1, 0, RISE] == 0
    assert rows_of(block, seizure=(100, 1100))[-1, 0, RISE] == 2


def test_after_a_break_the_new_background_takes_over_while_the_rows_are_marked():
    rows = rows_of(block_of(steady((700, 3), (150, 4)), np.r_[0:700, 730:880]))
    stale = rows[700:, 0, RISE] != 0
    assert stale[0]
    assert not stale[-1]
    assert rows[700:, 0, RESUMED][stale].all()
    assert not rows[[699, -1], 0, RESUMED].any()


@pytest.mark.parametrize(("missed", "resumed"), [(5, 0), (12, 1)])
def test_only_a_channel_that_was_unusable_for_a_while_counts_as_resumed(missed, resumed):
    values = steady((200, 3))
    values[100 : 100 + missed, 1] = 0
    assert rows_of(block_of(values))[120, :, RESUMED].tolist() == [0, resumed]
