import numpy as np
import pytest

from preictal.arrays import FeatureBlock
from training.active.episodes import CandidateEpisode, choose_episodes, has_converged
from training.active.strategies import STRATEGIES

HOUR = 3600


def day(ambiguous):
    """Return 24 hours of confident windows, with the given risk for three minutes at each given hour."""
    start_s = np.arange(0, 24 * HOUR, 30.0)
    risk = np.full(len(start_s), 0.05, np.float32)
    for hour, value in ambiguous.items():
        risk[(start_s >= hour * HOUR) & (start_s < hour * HOUR + 180)] = value
    values = np.random.default_rng(0).normal(size=(len(start_s), 3)).astype(np.float32)
    block = FeatureBlock(("a", "b", "c"), 30, start_s, values, np.ones(len(start_s), bool))
    return block, risk, np.zeros(len(start_s), np.int8)


def hours(selection):
    return [int(episode.start_s // HOUR) for episode in selection.episodes]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_only_windows_under_80_percent_certainty_are_asked_about(strategy):
    selection = choose_episodes(*day({2: 0.5, 5: 0.19, 8: 0.81, 11: 0.25}), strategy=strategy)
    assert sorted(hours(selection)) == [2, 11]


def test_neighbouring_windows_make_one_episode():
    (episode,) = choose_episodes(*day({2: 0.5}), strategy="uncertainty").episodes
    assert episode == CandidateEpisode(2 * HOUR, 2 * HOUR + 150, 0.5)


def test_the_five_least_confident_episodes_come_first():
    data = day({hour: 0.3 + hour / 100 for hour in range(1, 9)})
    assert hours(choose_episodes(*data, strategy="uncertainty")) == [8, 7, 6, 5, 4]


def test_warned_hours_old_windows_and_asked_episodes_are_left_out():
    selection = choose_episodes(
        *day({1: 0.5, 4: 0.5, 8: 0.5, 12: 0.5}),
        since_s=2 * HOUR,
        warnings=[(4 * HOUR + 600, 5 * HOUR)],
        asked=[(8 * HOUR, 8 * HOUR + 180)],
    )
    assert hours(selection) == [12]


def test_unusable_windows_are_not_asked_about():
    block, risk, labels = day({2: 0.5})
    block.usable[:] = risk < 0.1
    assert choose_episodes(block, risk, labels).episodes == []


def test_asking_stops_when_confidence_stops_changing_and_resumes_when_it_moves():
    data = day({2: 0.4})
    converged = choose_episodes(*data, earlier=[0.5, 0.601, 0.6], strategy="uncertainty")
    assert (converged.converged, converged.episodes) == (True, [])
    assert hours(choose_episodes(*data, earlier=[0.7, 0.7, 0.7], strategy="uncertainty")) == [2]
    assert not has_converged([0.6, 0.6])
