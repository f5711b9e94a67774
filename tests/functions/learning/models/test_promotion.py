"""Which model becomes active or silent after a job, and when the active one is doubted."""

import pytest

from tests.support.fleet import shadow
from tests.support.jobs import (
    CHANCE,
    DATA,
    GOOD,
    UNDER_WAY,
    enrol_for_training,
    model_statuses,
    sent_news,
    train,
    wins_against,
)


@pytest.fixture
def ada(cloud, tmp_path):
    return enrol_for_training(cloud, tmp_path)


def scored(version, figures, comparison=None):
    return {"assessments": [{"version": version, "evidence": {"figures": figures, "contest": comparison}}]}


def test_a_model_that_passes_the_gate_is_active_and_one_that_fails_it_is_silent(cloud, ada):
    train(cloud, ada.patient, CHANCE)
    assert (shadow(cloud, ada.device).get("active_model"), shadow(cloud, ada.device)["silent_model"]) == (
        None,
        1,
    )
    assert sent_news(cloud) == []
    train(cloud, ada.patient, GOOD)
    assert shadow(cloud, ada.device)["active_model"] == 2
    assert sent_news(cloud) == ["Model 2 now gives the warnings."]


@pytest.mark.slow
def test_a_good_model_replaces_the_active_one_only_if_it_is_no_worse_on_data_that_neither_saw(cloud, ada):
    train(cloud, ada.patient)
    assert train(cloud, ada.patient).active_model == 1
    assert train(cloud, ada.patient, GOOD, {"rival": 1, "own": CHANCE, "rivals": GOOD}).active_model == 1
    assert train(cloud, ada.patient, GOOD, wins_against(1)).active_model == 4


@pytest.mark.slow
def test_a_silent_model_keeps_its_place_through_its_trial_and_is_active_once_it_passes(cloud, ada):
    train(cloud, ada.patient, UNDER_WAY)
    train(cloud, ada.patient, CHANCE, **scored(1, UNDER_WAY))
    assert model_statuses(cloud, ada.patient) == ["silent", "candidate"]
    train(cloud, ada.patient, GOOD, **scored(1, GOOD))
    assert model_statuses(cloud, ada.patient) == ["active", "candidate", "silent"]
    train(cloud, ada.patient, CHANCE, **scored(3, CHANCE))
    assert model_statuses(cloud, ada.patient) == ["active", "candidate", "retired", "silent"]


def test_one_lucky_trial_does_not_promote_a_model_whose_method_is_no_better_than_chance(cloud, ada):
    train(cloud, ada.patient, CHANCE)
    assert train(cloud, ada.patient, CHANCE, **scored(1, GOOD)).active_model is None


NOISY = UNDER_WAY.model_copy(update={"false_alarms": 40, "false_alarms_per_hour": 0.4})


@pytest.mark.parametrize(
    ("figures", "result", "doubt"),
    [
        (None, scored(1, CHANCE), "no better than chance"),
        (None, scored(1, NOISY), "0.4 false alarms an hour"),
        (CHANCE, scored(1, UNDER_WAY), "replayed on all the data"),
        (None, scored(1, UNDER_WAY) | {"data": DATA.model_copy(update={"seizures_s": []})}, "in the diary"),
        (None, {"assessments": [{"version": 1, "problem": "The montage changed."}]}, "The montage changed."),
    ],
)
def test_an_active_model_that_later_data_does_not_support_is_shown_and_reported_once(
    cloud, ada, figures, result, doubt
):
    train(cloud, ada.patient)
    assert train(cloud, ada.patient, None, **scored(1, UNDER_WAY)).doubts == []
    for _ in range(2):
        training = train(cloud, ada.patient, figures, **result)
    assert training.active_model == 1
    assert doubt in " ".join(training.doubts)
    assert sum("no longer supports model 1" in each for each in sent_news(cloud)) == 1
