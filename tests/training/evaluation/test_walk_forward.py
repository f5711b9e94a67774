from dataclasses import replace

import numpy as np
import pytest

from preictal.recordings import Seizure
from tests.support.histories import HOUR, ONSET_HOURS, history, noise
from training.data.history import TABLE, ExpertLabel
from training.evaluation.evaluate import evaluate
from training.evaluation.walk_forward import assess
from training.fit.methods import method_named
from training.fit.train import train
from training.settings import Settings

BASELINE = method_named("baseline")


@pytest.fixture(scope="module")
def result():
    return evaluate(history(), BASELINE)


def test_it_trains_on_three_seizures_and_tests_each_later_one(result):
    assert [fold.trained_until_s for fold in result.folds] == [hour * HOUR + 60 for hour in ONSET_HOURS[2:]]
    assert result.replay.end_s[0] == 34 * HOUR + 120
    assert (result.figures.seizures, result.figures.predicted, result.figures.false_alarms) == (4, 4, 0)
    assert result.gate.passed


@pytest.mark.slow
@pytest.mark.parametrize(("name", "onsets"), [("baseline", [3, 6, 9, 12, 15, 24]), ("auto", [3, 6, 9, 18])])
def test_changing_the_future_changes_no_earlier_prediction(name, onsets):
    last_hour = onsets[-1]
    now_s = (last_hour - 5) * HOUR
    first = history(onsets, last_hour, change=1.0)
    block, other = first.blocks[TABLE], noise(last_hour, seed=9)
    future = block.end_s > now_s
    altered = replace(
        block,
        values=np.where(future[:, None], 50 * other.values + 7, block.values),
        usable=~future | (other.values[:, 0] > -1),
    )
    # The new seizure comes so soon that, in hindsight, the hours before it are no longer interictal.
    seizures = (*(each for each in first.seizures if each.onset_s < now_s), Seizure(now_s + 600, 6 * HOUR))
    labels = (ExpertLabel(now_s + HOUR, now_s + 2 * HOUR, "preictal"),)
    second = replace(first, blocks={TABLE: altered}, seizures=seizures, labels=labels)

    settings = Settings(interictal_margin_s=HOUR, cluster_s=HOUR)
    one, two = (evaluate(each, method_named(name), settings) for each in (first, second))
    past = one.replay.end_s <= now_s
    assert past.sum() > 200
    np.testing.assert_array_equal(one.replay.risks[past], two.replay.risks[past])
    assert not np.array_equal(one.replay.risks[~past], two.replay.risks[~past])
    assert (
        len({tuple(w.started_s for w in e.replay.warnings if w.started_s <= now_s) for e in (one, two)}) == 1
    )
    assert one.folds[0] == two.folds[0]


def test_each_period_is_what_the_model_trained_before_it_would_have_done(result):
    bundle = train(history().until(45 * HOUR + 60), BASELINE).bundle
    alone = assess(bundle, history().until(57 * HOUR + 60))
    period = np.isin(result.replay.end_s, alone.replay.end_s)
    np.testing.assert_array_equal(alone.replay.risks, result.replay.risks[period])
    assert (alone.figures.seizures, alone.figures.predicted) == (1, 1)


def test_a_model_is_never_assessed_on_its_own_training_data(result):
    figures = assess(result.bundle, history(), since_s=0).figures
    assert (figures.seizures, figures.monitored_hours) == (0, pytest.approx(2 - 1 / 60))
    assert assess(result.bundle, history(), since_s=1e9).figures.time_in_warning is None


def test_expert_labels_never_change_what_is_scored(result):
    labelled = replace(history(), labels=(ExpertLabel(80.5 * HOUR, 82 * HOUR, "preictal"),))
    assert evaluate(labelled, BASELINE).summary() == result.summary()


@pytest.mark.slow
def test_few_patients_without_a_change_beat_chance():
    verdicts = [evaluate(history(change=0, seed=seed), BASELINE).figures.verdict for seed in range(6)]
    assert verdicts.count("no-better-than-chance") >= 5


def test_the_threshold_follows_the_false_alarm_limit():
    weak = history(change=0.5)
    strict, lax = (evaluate(weak, BASELINE, Settings(most_false_alarms_per_hour=x)) for x in (0.05, 0.5))
    assert strict.figures.false_alarms < lax.figures.false_alarms
    assert strict.figures.false_alarms_per_hour < 0.15


def test_seizures_too_close_for_any_interictal_time_name_the_setting_that_helps():
    crowded = history([3, 8, 13, 18, 23, 28], hours=29)
    result = evaluate(crowded, BASELINE)
    assert (result.auc, result.figures.p_value, result.figures.verdict) == (None, None, "too-few-seizures")
    assert "--interictal-hours 2" in result.advice
    assert evaluate(crowded, BASELINE, Settings(interictal_margin_s=2 * HOUR)).figures.predicted == 3


def test_testing_starts_later_if_the_first_seizures_cannot_train_a_model():
    result = evaluate(history([3, 8, 13, 25, 36, 47, 58], hours=59), BASELINE)
    assert (result.figures.seizures, result.figures.verdict) == (3, "beats-chance")
    assert "first 3 seizures" in result.advice


@pytest.mark.parametrize(
    ("onsets", "hours", "advice"),
    [
        ([], 5, "No seizure is marked"),
        ([3, 8, 13], 15, "--first-seizures"),
        ([5, 6, 7, 8], 9, "--cluster-hours"),
        ([], 0, "No window is usable"),
    ],
)
@pytest.mark.parametrize("shuffled", [False, True])
def test_too_little_data_is_an_answer_and_not_an_error(onsets, hours, advice, shuffled):
    result = evaluate(
        history(onsets, hours), BASELINE, Settings(interictal_margin_s=6 * HOUR), shuffled=shuffled
    )
    assert result.auc is result.figures.time_in_warning is None
    assert ("--interictal-hours" if shuffled and onsets else advice) in result.advice


def test_shuffling_inflates_the_auc_of_drifting_features_and_never_passes_the_gate():
    drifting = history(change=0)
    values = drifting.blocks[TABLE].values
    values[:] = np.cumsum(values, axis=0)
    method = method_named("baseline", classifier="knn3")
    honest, optimistic = evaluate(drifting, method), evaluate(drifting, method, shuffled=True)
    assert honest.auc < 0.7 < 0.95 < optimistic.auc
    assert optimistic.summary().items() >= {"optimistic": True, "verdict": None}.items()
    assert not optimistic.gate.passed
