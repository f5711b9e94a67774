"""The quick form of `benchmarks.methods`: short patients, one trained model each, and shorter margins."""

from datetime import UTC, datetime
from functools import cache

import pytest

from preictal.errors import InputError
from training.data.labels import end_of
from training.data.reading import read
from training.evaluation.evaluate import evaluate
from training.evaluation.walk_forward import assess
from training.fit.methods import METHODS, method_named
from training.fit.train import train
from training.settings import Settings
from training.simulator import Patient, simulate

EPOCHS = {"spectral-cnn": 3, "correlation-cnn": 3, "spectral-lstm": 3, "staged-mlp": 60}
SETS = {
    "spectral": ["spectral6", "relative", "tangent"],
    "connectivity": ["correlation"],
    "waveform": ["temporal", "lightweight"],
}


@cache
def patient(change):
    timeline = simulate(
        Patient(
            seed=100,
            channels=3,
            rate_hz=100,
            seizures=7,
            seizure_interval_s=7 * 3600,
            change=change,
            preictal_s=1200 if change == "connectivity" else 3900,
        )
    )
    return read(timeline, SETS[change]).data


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "change"),
    [
        (method_named("baseline"), "spectral"),
        (method_named("auto"), "spectral"),
        (method_named("spectral-cnn"), "spectral"),
        (method_named("spectral-lstm"), "spectral"),
        (method_named("staged-mlp", "spectral6"), "spectral"),
        (method_named("correlation-cnn"), "connectivity"),
        (method_named("lightweight"), "waveform"),
        (method_named("temporal-svm"), "waveform"),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_each_method_beats_chance_on_a_patient_who_suits_it(method, change):
    history = patient(change)
    settings = Settings(interictal_margin_s=5400, epochs=EPOCHS.get(method.name))
    # From three seizures, the LSTM's inner folds learn from only one, and set the threshold too high.
    last = history.seizures[3 if method.name == "spectral-lstm" else 2]
    bundle = train(history.until(end_of(last)), method, settings).bundle
    assert assess(bundle, history, settings).figures.verdict == "beats-chance"


def test_the_frobenius_test_sees_a_change_in_connectivity():
    method = method_named("correlation-cnn", classifier="logistic")
    test = evaluate(
        patient("connectivity"), method, Settings(interictal_margin_s=5400, first_seizures=9)
    ).frobenius
    assert test.preictal_mean > test.interictal_mean > 3**0.5
    assert test.p_value < test.grouped_p_value < 0.01


@pytest.mark.slow
def test_a_patient_with_only_night_seizures_is_no_better_than_the_time_of_day():
    start = datetime(2025, 1, 6, 15, tzinfo=UTC)
    nights = Patient(
        seed=100, channels=1, rate_hz=100, seizures=7, change="none", night_only=True, start=start
    )
    result = evaluate(read(simulate(nights), ["spectral6"]).data, METHODS["baseline"])
    assert result.auc > 0.7
    assert result.figures.better_than_time_of_day is False
    assert "better than the time of day" in result.verdict_text


def test_the_hour_long_rules_have_an_hour_long_occurrence_period_unless_told_otherwise():
    minutes = {name: method.horizon(Settings()).occurrence_s / 60 for name, method in METHODS.items()}
    assert {name: each for name, each in minutes.items() if each != 30} == {
        "correlation-cnn": 15,
        "staged-mlp": 60,
        "temporal-svm": 60,
    }
    assert METHODS["staged-mlp"].horizon(Settings(occurrence_s=600)).occurrence_s == 600


@pytest.mark.parametrize("part", ["name", "features", "classifier", "rule"])
def test_an_unknown_name_is_refused_with_the_choices(part):
    with pytest.raises(InputError, match=r"'nope'\. Choose from"):
        method_named(**{"name": "baseline", part: "nope"})
