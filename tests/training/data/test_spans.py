"""Arithmetic on sets of time intervals."""

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from training.data.spans import Spans

pairs = st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30)), max_size=6)


@given(pairs, pairs)
def test_spans_agree_with_sets_of_seconds(first, second):
    left, right = ({at for start, end in each for at in range(start, end)} for each in (first, second))
    assert Spans.of(first).shared_s(Spans.of(second)) == approx(len(left & right))
    assert Spans.of(first).without(Spans.of(second)).total_s == approx(len(left - right))
