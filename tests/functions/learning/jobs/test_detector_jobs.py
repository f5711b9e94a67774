"""A patient's own detector: when its job starts, what it reads, and what follows from its result."""

import base64
import hashlib
import time

import pytest

from functions.aws.objects import read_object
from functions.errors import ConflictError, NotFoundError
from functions.learning.jobs import detector_inputs, lifecycle
from functions.learning.jobs.detector_inputs import detector_labels
from functions.learning.models.delivery import offer_model
from functions.operations import detectors, diary, models, patients
from functions.store.detections import DetectionRecord
from functions.store.detectors import load_detector
from functions.store.diary import DetectionSummary, DiaryEntry
from functions.store.features import put_batch
from functions.store.patients import load_patient
from infra import worker
from preictal.detection.detector import Detector
from preictal.detection.model import DetectorModel
from preictal.job import JobRequest, JobResult
from preictal.wire.batches import FeatureBatch
from preictal.wire.messages import Detection, ModelOffer, ModelRequest, model_statement
from tests.support.cli import preictal_here, preictal_json
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import MARCH_1_S, features, shadow, uplink, upload
from tests.support.jobs import (
    DATA,
    capture_downlink,
    channel_keys,
    confirm_seizures,
    echo_bundle,
    finish_job,
    sent_news,
    start_training,
    submitted_jobs,
    train,
    use_worker,
    write_job_output,
)
from tests.support.personal import (
    END_S,
    LENGTH_S,
    ONSETS_S,
    SHORT_LIMITS,
    begin_detector,
    figures,
    simulated_features,
    train_detector,
)

DAY_S = 86_400
ALL, HALF = figures(10, 10, 10, 10), figures(20, 20, None, None)
BY_CLINICIAN = {"source": "import", "reported_by": "u", "confirmed_by": "u", "reported_s": 0}


@pytest.fixture
def ada(cloud, tmp_path):
    use_worker(cloud)
    return enrol(cloud, tmp_path)


@pytest.fixture
def confirmed(cloud, ada):
    confirm_seizures(cloud, ada.patient)
    return ada.patient


@pytest.fixture
def _short_limits(monkeypatch):
    monkeypatch.setattr(detector_inputs, "LIMITS", SHORT_LIMITS)


def record_seizures(cloud, enrolled, events, onsets_s=ONSETS_S):
    batch = simulated_features(events)
    for at in range(0, len(batch.block), 900):
        upload(cloud, enrolled.device, FeatureBatch(batch.header, batch.block.rows(slice(at, at + 900))))
    confirm(cloud, enrolled.patient, *onsets_s)


def confirm(cloud, patient, *onsets_s):
    for at_s in onsets_s:
        cloud.table.save(
            DiaryEntry(patient=patient, id=f"s{at_s:.0f}", onset_s=at_s, duration_s=LENGTH_S, **BY_CLINICIAN)
        )


def run_real_job(cloud, patient):
    """Run the daily check, a worker with the real source archive, and the gate. Return the training view."""
    lifecycle.advance_all_jobs(cloud, time.time() + DAY_S)
    assert worker.run_next_job(cloud, wait_s=0)
    lifecycle.advance_all_jobs(cloud, time.time() + DAY_S)
    return detectors.show_detector_training(cloud, OPERATOR, patient)


def offers(cloud, monkeypatch, enrolled, version):
    sent = capture_downlink(cloud, monkeypatch)
    offer_model(cloud, uplink(cloud, enrolled.device), ModelRequest(version=version))
    return [ModelOffer(**message) for _, message in sent]


@pytest.mark.slow
@pytest.mark.usefixtures("_short_limits")
def test_a_detector_that_wins_in_a_real_job_is_offered_signed(cloud, ada, monkeypatch):
    record_seizures(cloud, ada, dict.fromkeys(ONSETS_S, "flat"))
    state = run_real_job(cloud, ada.patient)
    assert (state.last_job.state, state.last_job.reason) == ("trained", None)
    assert state.active.trial.own.seizures_caught == 2 > state.active.trial.generic.seizures_caught
    assert state.active.data.seizures_s == list(ONSETS_S[:2])
    assert shadow(cloud, ada.device)["detection"]["detector"] == 1
    assert "detector 1" in sent_news(cloud)[0]

    [offer] = offers(cloud, monkeypatch, ada, 1)
    key = load_detector(cloud.table, ada.patient, 1).bundle_key
    content = read_object(cloud, key, offer.size_bytes)
    assert key in offer.url
    assert cloud.kms.verify(
        KeyId=cloud.settings.signing_key,
        Message=model_statement(ada.patient, 1, hashlib.sha256(content).hexdigest()),
        Signature=base64.b64decode(offer.signature),
        SigningAlgorithm="ECDSA_SHA_256",
    )["SignatureValid"]
    next_night = simulated_features({END_S + 600: "flat"}, END_S, END_S + 1200, seed=1)
    [alarm] = [each for each in Detector(DetectorModel(content)).run([next_night.block]) if each.sustained]
    assert 0 < alarm.detected_s - (END_S + 600) < LENGTH_S


@pytest.mark.slow
@pytest.mark.usefixtures("_short_limits")
def test_a_detector_that_loses_in_a_real_job_leaves_the_generic_one_and_says_why(cloud, ada, monkeypatch):
    """The pattern that it learnt as a seizure occurs again later, when there is no seizure."""
    record_seizures(cloud, ada, dict.fromkeys([*ONSETS_S, END_S - 150], "flat"))
    state = run_real_job(cloud, ada.patient)
    assert (state.active, state.failures, state.limits.test_seizures) == (None, 1, 3)
    assert "more false alarms than the generic detector: 1 against 0" in state.last_job.reason
    assert shadow(cloud, ada.device)["detection"].get("detector") is None
    assert (offers(cloud, monkeypatch, ada, 1), sent_news(cloud)) == ([], [])
    with pytest.raises(ConflictError, match="more false alarms"):
        detectors.promote_detector(cloud, OPERATOR, ada.patient, 1)

    lifecycle.advance_all_jobs(cloud, time.time() + 20 * DAY_S)
    assert submitted_jobs(cloud) == []
    request = channel_keys(cloud, begin_detector(cloud, ada.patient), "job")[0]
    assert JobRequest.model_validate_json(read_object(cloud, request, 2**16)).detector.tested_until_s == END_S


@pytest.mark.usefixtures("_short_limits")
def test_the_schedule_waits_for_four_recorded_seizures_and_then_for_something_new(cloud, ada):
    def jobs_scheduled_after(days):
        lifecycle.advance_all_jobs(cloud, time.time() + days * DAY_S)
        found = submitted_jobs(cloud)
        for spec in found:
            finish_job(cloud, spec, None, data=None, shortage="Too little.")
        return len(found)

    record_seizures(cloud, ada, {}, [*ONSETS_S[:3], END_S + DAY_S])
    assert jobs_scheduled_after(1) == 0
    confirm(cloud, ada.patient, ONSETS_S[3])
    assert (jobs_scheduled_after(3), jobs_scheduled_after(5), jobs_scheduled_after(15)) == (1, 0, 0)
    confirm(cloud, ada.patient, END_S - 100)
    assert jobs_scheduled_after(17) == 1


def test_each_kind_of_job_reads_its_own_features_and_the_predictor_job_goes_first(cloud, ada):
    patient = load_patient(cloud.table, ada.patient)
    put_batch(cloud, patient, features(MARCH_1_S))
    put_batch(cloud, patient, simulated_features({}, end_s=MARCH_1_S + 60))
    detectors.request_detector_training(cloud, OPERATOR, ada.patient)
    first = start_training(cloud, ada.patient)
    finish_job(cloud, first)
    [second] = submitted_jobs(cloud)
    for spec, name in ((first, "spectral6"), (second, "detection")):
        assert [key.split("/")[-4] for key in channel_keys(cloud, spec, "patient")[1:]] == [name]
    jobs = models.list_jobs(cloud, OPERATOR, ada.patient, models.Listing()).items
    assert [(job.kind, job.reasons) for job in jobs] == [
        ("detector", ["detector-asked"]),
        ("predictor", ["asked"]),
    ]


def test_only_confirmed_seizures_are_labels_and_only_answered_events_are_background(cloud, ada):
    def detection(name, onset_s, verdict=None, **entry):
        message = Detection(
            detection_id=name, revision=0, onset_s=onset_s, seen_s=onset_s + 20, level=0, score=1
        )
        own = {"patient": ada.patient, "id": name}
        cloud.table.save(DetectionRecord(device="d", detection=message, received_s=0, verdict=verdict, **own))
        if entry:
            summary = DetectionSummary(id=name, onset_s=onset_s, duration_s=20, end_known=True, score=1)
            fields = BY_CLINICIAN | {"source": "detection"} | entry
            cloud.table.save(DiaryEntry(onset_s=onset_s, duration_s=20, detected=summary, **own | fields))

    detection("confirmed", 10_000, "seizure", kind="seizure")
    detection("unconfirmed", 20_000, confirmed_by=None)
    detection("unreviewed", 30_000)
    detection("answered", 40_000, kind="false-alarm", confirmed_by=None)
    detection("dismissed", 50_000, "dismissed")
    diary.add_seizure(cloud, OPERATOR, ada.patient, diary.NewSeizure(onset_s=MARCH_1_S, confirmed=False))
    labels = detector_labels(cloud.table, ada.patient)
    assert [(each.start_s, each.end_s) for each in labels.seizures] == [(10_000, 10_020)]
    assert [each.start_s for each in labels.false_alarms] == [40_000]
    times_s = (20_010, 30_010, 40_010, 50_010, MARCH_1_S - 300)
    unknown = [any(each.start_s < at_s < each.end_s for each in labels.suspected) for at_s in times_s]
    assert unknown == [True, True, False, False, True]


def test_detectors_and_predictors_share_a_counter_and_never_take_each_others_place(cloud, ada, confirmed):
    train(cloud, confirmed)
    train_detector(cloud, confirmed, ALL, HALF)
    desired = shadow(cloud, ada.device)
    assert (desired["active_model"], desired["detection"]["detector"]) == (1, 2)
    assert [
        each.version for each in models.list_models(cloud, OPERATOR, confirmed, models.Listing()).items
    ] == [1]
    with pytest.raises(ConflictError, match="does not predict"):
        models.promote_model(cloud, OPERATOR, confirmed, 2, models.Promotion(reason="Try it"))
    with pytest.raises(ConflictError, match="does not predict"):
        models.roll_back(cloud, OPERATOR, confirmed, models.Rollback(to=2))
    with pytest.raises(NotFoundError, match="no detector 1"):
        detectors.promote_detector(cloud, OPERATOR, confirmed, 1)
    models.roll_back(cloud, OPERATOR, confirmed, models.Rollback(to_none=True))
    assert load_patient(cloud.table, confirmed).detector == 2


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"files": {"model.bundle": echo_bundle().to_bytes()}}, "does not detect"),
        ({"start_s": DATA.end_s - 1}, "had been used before"),
    ],
)
def test_a_faulty_result_fails_the_job_and_registers_nothing(cloud, confirmed, fault, reason):
    state = train_detector(cloud, confirmed, ALL, HALF, **fault)
    assert (state.active, state.last_job.state, state.tested_until_s) == (None, "failed", None)
    assert reason in state.last_job.reason


def test_after_a_rollback_a_detector_that_passes_waits_for_a_person(cloud, ada, confirmed, monkeypatch):
    train_detector(cloud, confirmed, ALL, HALF)
    assert detectors.roll_back_detector(cloud, OPERATOR, confirmed).active is None
    assert shadow(cloud, ada.device)["detection"].get("detector") is None
    assert offers(cloud, monkeypatch, ada, 1) == []
    assert "generic detector" in sent_news(cloud)[-1]

    assert train_detector(cloud, confirmed, ALL, HALF).active is None
    listed = detectors.list_detectors(cloud, OPERATOR, confirmed, models.Listing()).items
    assert [each.status for each in listed] == ["candidate", "retired"]
    detectors.promote_detector(cloud, OPERATOR, confirmed, 2)
    assert shadow(cloud, ada.device)["detection"]["detector"] == 2
    assert not detectors.show_detector_training(cloud, OPERATOR, confirmed).held


def test_a_successor_must_have_been_compared_with_the_detector_in_use(cloud, confirmed):
    train_detector(cloud, confirmed, ALL, HALF)
    assert "not been compared with detector 1" in train_detector(cloud, confirmed, ALL, HALF).last_job.reason
    state = train_detector(cloud, confirmed, ALL, HALF, present=HALF, present_version=1)
    assert (state.active.version, state.failures) == (3, 0)


def test_the_care_team_is_told_once_that_the_detector_missed_what_the_generic_one_caught(cloud, confirmed):
    train_detector(cloud, confirmed, ALL, HALF)
    sent_news(cloud)
    for _ in range(2):
        state = train_detector(cloud, confirmed, HALF, ALL, present=HALF, present_version=1)
    assert "missed 2 of the 4 seizures" in state.active.doubts[0]
    assert sent_news(cloud) == ["Recent data no longer supports seizure detector 1. Ask the clinician."]


def test_withdrawing_consent_stops_the_uploads_and_cancels_the_job(cloud, ada):
    spec = begin_detector(cloud, ada.patient)
    assert shadow(cloud, ada.device)["detection"]["upload"]
    patients.set_consent(cloud, OPERATOR, ada.patient, patients.ConsentChange(features=False))
    write_job_output(cloud, spec, None)
    lifecycle.check_job(cloud, spec.name, time.time())
    assert not shadow(cloud, ada.device)["detection"]["upload"]
    assert detectors.show_detector_training(cloud, OPERATOR, ada.patient).last_job.state == "cancelled"
    with pytest.raises(ConflictError, match="does not consent"):
        detectors.request_detector_training(cloud, OPERATOR, ada.patient)


def test_a_request_and_a_result_without_detector_fields_belong_to_a_predictor():
    assert JobRequest.model_validate_json('{"format": 1, "method": "auto"}').detector is None
    assert JobResult.model_validate_json('{"format": 1, "shortage": "Too little."}').trial is None


def test_the_commands_show_the_figures_and_return_to_the_generic_detector(cloud, confirmed, monkeypatch):
    monkeypatch.setattr("infra.deployment.connect", lambda choice: cloud)
    monkeypatch.setattr("infra.deployment.operator_of", lambda cloud: OPERATOR)
    train_detector(cloud, confirmed, ALL, HALF)

    def output_of(command, *arguments):
        result = preictal_here("model", "detector", command, confirmed, *arguments)
        assert result.returncode == 0, result.stderr
        return " ".join(result.stdout.split())

    assert "2 of 4 seizures, after 20 s, 0 false alarms" in output_of("show", 1)
    assert "active" in output_of("list")
    assert "1, the patient's own" in output_of("status")
    assert "generic" in output_of("rollback")
    assert "active" in output_of("promote", 1)
    [listed] = preictal_json("model", "detector", "list", confirmed, run=preictal_here)["detectors"]
    assert listed["trial"]["own"]["seizures_caught"] == 4

    def end_the_job(_):
        monkeypatch.setattr(time, "sleep", sleep)
        lifecycle.start_job(cloud, confirmed, time.time())
        finish_job(cloud, *submitted_jobs(cloud), None, data=None, shortage="Too little.")

    sleep = time.sleep
    monkeypatch.setattr(time, "sleep", end_the_job)
    assert output_of("train", "--wait") == "Job 2: too-little-data. Too little."
