from dataclasses import replace

import numpy as np

from preictal.alarms.warner import Horizon
from tests.support.histories import HOUR, history
from training.data.history import TABLE, ExpertLabel
from training.data.labels import label_timeline
from training.settings import Settings

ONE = history([10], hours=20)


def minutes(data, **settings):
    """Return the minutes at which the preictal windows start, and those of the interictal ones."""
    labels = label_timeline(data.blocks[TABLE], data, Horizon(), Settings(**settings))
    return np.flatnonzero(labels.preictal).tolist(), np.flatnonzero(labels.interictal).tolist()


def test_preictal_ends_at_the_minimum_lead_and_interictal_lies_four_hours_off():
    assert minutes(ONE) == ([*range(565, 595)], [*range(360), *range(841, 1200)])


def test_a_seizure_that_follows_another_teaches_nothing_but_keeps_its_margin():
    assert minutes(history([10, 12], hours=20)) == ([*range(565, 595)], [*range(360), *range(961, 1200)])


def test_with_no_margin_the_classes_still_do_not_overlap():
    assert minutes(ONE, interictal_margin_s=0) == ([*range(565, 595)], [*range(565), *range(601, 1200)])


def test_the_last_four_hours_are_not_interictal_while_a_seizure_may_yet_come():
    assert minutes(ONE.until(9 * HOUR)) == ([], [*range(300)])
    assert minutes(history([], hours=20).until(9 * HOUR)) == ([], [*range(300)])


def test_a_suspected_seizure_is_neither_learnt_from_nor_near_interictal_time():
    data = replace(ONE, seizures=(), suspected=((10 * HOUR, 10 * HOUR + 60),))
    assert minutes(data) == ([], [*range(360), *range(841, 1200)])


def test_expert_labels_override_the_derived_ones():
    labels = (
        ExpertLabel(0, 120, "preictal"),
        ExpertLabel(150, 270, "artifact"),
        ExpertLabel(565 * 60, 570 * 60, "interictal"),
        ExpertLabel(19 * HOUR, 19 * HOUR + 30, "seizure"),
    )
    preictal, interictal = minutes(replace(ONE, labels=labels))
    assert preictal == [0, 1, *range(570, 595)]
    assert interictal == [*range(5, 360), *range(565, 570), *range(841, 900)]


def test_an_unusable_window_is_in_neither_class():
    data = history([10], hours=20)
    data.blocks[TABLE].usable[[0, 565]] = False
    preictal, interictal = minutes(data)
    assert (preictal[0], interictal[0]) == (566, 1)
