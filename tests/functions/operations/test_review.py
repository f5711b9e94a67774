import numpy as np
import pytest

from functions.clips.requests import record_clip
from functions.clips.traces import traces_of
from functions.errors import ConflictError
from functions.learning.jobs.inputs import predictor_labels
from functions.operations import diary, models, patients, review
from functions.operations.review import EpisodeQuery, Label, TraceQuery
from preictal.arrays import FeatureBlock
from preictal.montage import Montage
from preictal.wire.batches import BatchHeader, FeatureBatch
from preictal.wire.messages import ClipReport
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import MARCH_1_S, uplink
from tests.support.jobs import capture_downlink, train, use_worker


def propose_episodes(cloud, patient, hours):
    starts = [MARCH_1_S + 3600 * hour for hour in hours]
    questions = [
        {"start_s": s, "end_s": s + 300, "confidence": 0.5, "times_s": [s, s + 30], "risks": [0.4, None]}
        for s in starts
    ]
    train(cloud, patient, None, questions=questions)
    return review.list_episodes(cloud, OPERATOR, patient, EpisodeQuery()).items


def clip(samples_uv, rate_hz=100):
    times = MARCH_1_S + np.arange(len(samples_uv)) / rate_hz
    known = np.isfinite(samples_uv)
    block = FeatureBlock(
        ("C3",), 1 / rate_hz, times[known], np.float32(samples_uv)[known, None], known[known]
    )
    return FeatureBatch(
        BatchHeader(feature_set="clip", montage=Montage(channels=("C3",), rate_hz=rate_hz)), block
    )


@pytest.fixture
def sent(cloud, monkeypatch):
    use_worker(cloud)
    return capture_downlink(cloud, monkeypatch)


def test_at_most_five_episodes_are_queued_a_day_and_no_clip_without_the_second_consent(cloud, sent, tmp_path):
    patient = enrol(cloud, tmp_path).patient
    assert len(propose_episodes(cloud, patient, range(3))) == 3
    episodes = propose_episodes(cloud, patient, range(2, 9))
    assert [(each.start_s - MARCH_1_S) / 3600 for each in episodes] == [4, 3, 2, 1, 0]
    with pytest.raises(ConflictError, match="does not consent"):
        review.request_clip(cloud, OPERATOR, patient, episodes[0].id)
    assert sent == []


def test_answers_leave_the_queue_reach_the_next_job_and_five_of_them_start_it(cloud, sent, tmp_path):
    patient = enrol(cloud, tmp_path).patient
    episodes = propose_episodes(cloud, patient, range(5))[::-1]
    for episode, answer in zip(
        episodes, ("preictal", "interictal", "artifact", "seizure", "unsure"), strict=True
    ):
        for _ in range(2):
            review.answer_episode(cloud, OPERATOR, patient, episode.id, Label(answer=answer))
    assert review.list_episodes(cloud, OPERATOR, patient, EpisodeQuery()).items == []
    assert models.show_training(cloud, OPERATOR, patient).wanted == []

    review.answer_episode(cloud, OPERATOR, patient, episodes[4].id, Label(answer="interictal"))
    assert models.show_training(cloud, OPERATOR, patient).wanted == ["labels"]
    answers = [each.answer for each in predictor_labels(cloud.table, patient).episodes]
    assert answers == ["preictal", "interictal", "artifact", "seizure", "interictal"]


def test_a_seizure_answer_goes_to_the_diary_and_leaves_it_when_the_answer_is_changed(cloud, sent, tmp_path):
    patient = enrol(cloud, tmp_path).patient
    [episode] = propose_episodes(cloud, patient, [0])
    diary.add_seizure(cloud, OPERATOR, patient, diary.NewSeizure(onset_s=MARCH_1_S + 86_400))
    review.answer_episode(cloud, OPERATOR, patient, episode.id, Label(answer="seizure"))
    detail = review.show_episode(cloud, OPERATOR, patient, episode.id)
    assert [(e.earliest_s, e.onset_s, e.confirmed) for e in detail.diary] == [
        (MARCH_1_S, MARCH_1_S + 300, False)
    ]
    assert detail.risks == [0.4, None]

    review.answer_episode(cloud, OPERATOR, patient, episode.id, Label(answer="artifact"))
    assert review.show_episode(cloud, OPERATOR, patient, episode.id).diary == []


def test_a_clip_is_shown_in_microvolts_until_the_consent_is_withdrawn(cloud, sent, tmp_path):
    ada = enrol(cloud, tmp_path, consent={"features": True, "clips": True})
    [episode] = propose_episodes(cloud, ada.patient, [0])
    [(_, request)] = sent
    assert (request["start_s"], request["end_s"]) == (MARCH_1_S - 30, MARCH_1_S + 330)
    key = f"clips/{ada.patient}/{episode.id}"
    assert key in request["url"]

    cloud.s3.put_object(
        Bucket=cloud.settings.bucket, Key=key, Body=clip([61_000, 61_020, np.nan, 60_990]).encode()
    )
    for uploaded in (True, False):
        record_clip(cloud, uplink(cloud, ada.device), ClipReport(episode=episode.id, uploaded=uploaded))
    traces = review.show_traces(cloud, OPERATOR, ada.patient, episode.id, TraceQuery(span_s=1))
    assert (traces.step_s, traces.samples_uv) == (0.01, [[0, 20, None, -10] + [None] * 96])

    patients.set_consent(cloud, OPERATOR, ada.patient, patients.ConsentChange(clips=False))
    assert review.show_episode(cloud, OPERATOR, ada.patient, episode.id).clip == "none"
    with pytest.raises(ConflictError, match="does not consent"):
        review.show_traces(cloud, OPERATOR, ada.patient, episode.id, TraceQuery())


def test_a_dense_clip_is_thinned_without_losing_a_spike():
    samples_uv = np.zeros(50_000)
    samples_uv[25_001] = 300
    traces = traces_of(clip(samples_uv, 5000), MARCH_1_S, 10)
    [points] = traces.samples_uv
    assert len(points) <= 3000
    assert points.index(300) * traces.step_s == pytest.approx(5, abs=0.01)
