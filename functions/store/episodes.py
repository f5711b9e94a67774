"""Episodes: the periods of EEG that a clinician is asked to label."""

from functions.aws.table import Key, Page, Table, sortable_time
from functions.store.clips import ClipOwner
from functions.store.patients import patient_partition
from preictal.job import EpisodeAnswer, ProposedEpisode

_PREFIX = "episode#"


class Episode(ClipOwner):
    """An episode. `question` is the period that a training job chose, and `answer` the clinician's label."""

    question: ProposedEpisode
    asked_s: float
    answer: EpisodeAnswer | None = None
    answered_by: str | None = None
    answered_s: float | None = None

    @property
    def span_s(self) -> tuple[float, float]:
        return self.question.start_s, self.question.end_s

    def key(self) -> Key:
        return episode_key(self.patient, self.id)

    def listing(self) -> Key | None:
        return None if self.answer else Key(_unanswered(self.patient), self.id)


def new_episode(patient_id: str, question: ProposedEpisode, now_s: float) -> Episode:
    return Episode(
        patient=patient_id, id=f"e{sortable_time(question.start_s)}", question=question, asked_s=now_s
    )


def episode_key(patient_id: str, episode_id: str) -> Key:
    return Key(patient_partition(patient_id), _PREFIX + episode_id)


def load_episode(table: Table, patient_id: str, episode_id: str) -> Episode:
    missing = f"There is no episode {episode_id}. `preictal review list` shows the ids."
    return table.require(Episode, episode_key(patient_id, episode_id), missing)


def all_episodes(table: Table, patient_id: str) -> list[Episode]:
    return list(table.all(Episode, patient_partition(patient_id), _PREFIX))


def newest_episodes(
    table: Table, patient_id: str, *, with_answered: bool, limit: int, cursor: str | None
) -> Page[Episode]:
    if with_answered:
        return table.page(
            Episode, patient_partition(patient_id), _PREFIX, reverse=True, limit=limit, cursor=cursor
        )
    page = table.page(
        Episode, _unanswered(patient_id), listing=True, reverse=True, limit=limit, cursor=cursor
    )
    # The index lags, and an episode that was just answered must not be offered again.
    current = table.get_many(Episode, [episode.key() for episode in page.items])
    return Page([episode for episode in current if episode.answer is None], page.cursor)


def _unanswered(patient_id: str) -> str:
    return f"unanswered#{patient_partition(patient_id)}"
