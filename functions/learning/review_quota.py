"""The limit on how many episodes a clinician is asked to label."""

from collections.abc import Sequence

from functions.clips.requests import expect_clip
from functions.store.days import DAY_S
from functions.store.episodes import Episode, new_episode
from functions.store.patients import PatientRecord
from preictal.job import ProposedEpisode

_MAX_BACKLOG_DAYS = 3
# New episodes are saved in the job's own transaction, and DynamoDB allows 100 items in one.
_MAX_PER_JOB = 80


def remaining_episode_quota(patient: PatientRecord, episodes: Sequence[Episode], now_s: float) -> int:
    """Return how many more episodes may be queued for review now.

    At most `questions_per_day` are queued in any 24 hours, and at most three days' worth wait for an answer.
    """
    today = sum(now_s - episode.asked_s < DAY_S for episode in episodes)
    waiting = sum(episode.answer is None for episode in episodes)
    per_day = patient.questions_per_day
    return max(0, min(per_day - today, _MAX_BACKLOG_DAYS * per_day - waiting, _MAX_PER_JOB))


def new_episodes(
    patient: PatientRecord, questions: Sequence[ProposedEpisode], earlier: Sequence[Episode], now_s: float
) -> list[Episode]:
    """Return the episodes that a job proposes, if they are new and fit the quota. The caller saves them."""
    known = {episode.id for episode in earlier}
    offered = {
        episode.id: episode for episode in (new_episode(patient.id, each, now_s) for each in questions)
    }
    episodes = [each for each in offered.values() if each.id not in known]
    del episodes[remaining_episode_quota(patient, earlier, now_s) :]
    for episode in episodes:
        expect_clip(episode, patient)
    return episodes
