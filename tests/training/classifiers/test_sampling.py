import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.support.examples import table_of
from training.classifiers.sampling import folds, sample


def numbered(preictal, groups=None):
    return table_of(np.arange(len(preictal))[:, None], preictal, groups)


def test_a_sample_keeps_the_rare_class_whole_and_the_rows_in_order():
    examples = numbered(np.arange(10_000) % 100 == 0)
    chosen = sample(examples, 500, seed=0)
    assert (len(chosen.values), chosen.preictal.sum()) == (500, 100)
    assert (np.diff(chosen.values[:, 0]) > 0).all()
    assert (chosen.preictal == (chosen.values[:, 0] % 100 == 0)).all()
    assert (sample(examples, 500, seed=1).values != chosen.values).any()


def test_folds_keep_groups_whole_and_the_last_holds_the_latest_of_each_class():
    groups = np.repeat([9, 8, 7, 6, 5, 4, 3, 2, 1], 4)
    examples = numbered(np.isin(groups, [7, 4, 1]), groups)
    assert [sorted(set(groups[mask])) for mask in folds(examples, 5)] == [[7, 8, 9], [4, 5, 6], [1, 2, 3]]


def test_with_one_seizure_each_class_is_cut_into_consecutive_runs():
    examples = numbered([0] * 6 + [1] * 3, [0, 0, 1, 1, 2, 2, 3, 3, 3])
    assert [np.flatnonzero(mask).tolist() for mask in folds(examples, 3)] == [[0, 1, 6], [2, 3, 7], [4, 5, 8]]


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 6)), max_size=40))
def test_whatever_the_groups_each_row_is_held_out_once_and_both_sides_have_both_classes(rows):
    examples = sample(numbered(*zip((False, 0), (True, 3), *rows, strict=True)), 1000, seed=0)
    held_out = list(folds(examples, 3))
    assert (np.sum(held_out, axis=0) == 1).all()
    for mask in held_out:
        assert set(examples.preictal[mask]) == set(examples.preictal[~mask]) == {False, True}
