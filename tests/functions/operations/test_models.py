import base64
import hashlib

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from functions.access import Actor
from functions.errors import ConflictError, ForbiddenError
from functions.learning.models.delivery import offer_model
from functions.operations import devices, diary, models, patients
from functions.operations.models import Configuration, Listing, Promotion, Rollback
from preictal.errors import InputError
from preictal.wire.messages import ModelRequest
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.fleet import shadow, uplink
from tests.support.jobs import (
    CHANCE,
    DATA,
    GOOD,
    UNDER_WAY,
    beats,
    confirm_seizures,
    echo_bundle,
    news,
    sent_down,
    train,
    use_worker,
)


@pytest.fixture
def ada(cloud, tmp_path):
    use_worker(cloud)
    ada = enrol(cloud, tmp_path)
    confirm_seizures(cloud, ada.patient)
    return ada


def statuses(cloud, patient):
    return [model.status for model in reversed(models.list_models(cloud, OPERATOR, patient, Listing()).items)]


def scored(version, figures, contest=None):
    return {"assessments": [{"version": version, "evidence": {"figures": figures, "contest": contest}}]}


def test_a_model_that_passes_the_gate_is_active_and_one_that_fails_it_is_silent(cloud, ada):
    train(cloud, ada.patient, CHANCE)
    assert (shadow(cloud, ada.device).get("active_model"), shadow(cloud, ada.device)["silent_model"]) == (
        None,
        1,
    )
    assert news(cloud) == []
    train(cloud, ada.patient, GOOD)
    assert shadow(cloud, ada.device)["active_model"] == 2
    assert news(cloud) == ["Model 2 now gives the warnings."]


def test_the_gate_is_judged_with_the_patients_own_limits(cloud, ada):
    models.configure(cloud, OPERATOR, ada.patient, Configuration(most_false_alarms_per_hour=0.005))
    assert train(cloud, ada.patient, GOOD).active_model is None
    assert "the limit is 0.005" in models.show_model(cloud, OPERATOR, ada.patient, 1).gate_failures[0]
    models.configure(cloud, OPERATOR, ada.patient, Configuration(most_false_alarms_per_hour=0.15))
    assert models.promote_model(cloud, OPERATOR, ada.patient, 1, Promotion()).override is None


def test_a_running_models_features_keep_coming_so_that_it_can_still_be_scored(cloud, ada):
    def after_choosing_lightweight():
        change = patients.PatientChange(upload_sets=("lightweight",))
        return patients.change_patient(cloud, OPERATOR, ada.patient, change).upload_sets

    train(cloud, ada.patient, GOOD)
    models.configure(cloud, OPERATOR, ada.patient, Configuration(method="lightweight"))
    assert after_choosing_lightweight() == ("lightweight", "spectral6")
    models.roll_back(cloud, OPERATOR, ada.patient, Rollback(to_none=True))
    assert after_choosing_lightweight() == ("lightweight",)
    models.roll_back(cloud, OPERATOR, ada.patient, Rollback(to=1))
    assert shadow(cloud, ada.device)["upload_sets"] == ["lightweight", "spectral6"]


def test_a_good_model_replaces_the_active_one_only_if_it_is_no_worse_on_data_that_neither_saw(cloud, ada):
    train(cloud, ada.patient)
    assert train(cloud, ada.patient).active_model == 1
    assert train(cloud, ada.patient, GOOD, {"rival": 1, "own": CHANCE, "rivals": GOOD}).active_model == 1
    assert train(cloud, ada.patient, GOOD, beats(1)).active_model == 4


def test_a_silent_model_keeps_its_place_through_its_trial_and_is_active_once_it_passes(cloud, ada):
    train(cloud, ada.patient, UNDER_WAY)
    train(cloud, ada.patient, CHANCE, **scored(1, UNDER_WAY))
    assert statuses(cloud, ada.patient) == ["silent", "candidate"]
    train(cloud, ada.patient, GOOD, **scored(1, GOOD))
    assert statuses(cloud, ada.patient) == ["active", "candidate", "silent"]
    train(cloud, ada.patient, CHANCE, **scored(3, CHANCE))
    assert statuses(cloud, ada.patient) == ["active", "candidate", "retired", "silent"]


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
def test_an_active_model_that_later_data_does_not_support_is_shown_and_told_once(
    cloud, ada, figures, result, doubt
):
    train(cloud, ada.patient)
    assert train(cloud, ada.patient, None, **scored(1, UNDER_WAY)).doubts == []
    for _ in range(2):
        training = train(cloud, ada.patient, figures, **result)
    assert training.active_model == 1
    assert doubt in " ".join(training.doubts)
    assert sum("no longer supports model 1" in each for each in news(cloud)) == 1


def test_a_model_whose_seizure_has_left_the_diary_is_not_promoted_on_its_old_score(cloud, ada):
    train(cloud, ada.patient)
    models.roll_back(cloud, OPERATOR, ada.patient, Rollback(to_none=True))
    diary.remove_entry(cloud, OPERATOR, ada.patient, "s5")
    with pytest.raises(ConflictError, match="moved or removed in the diary"):
        models.promote_model(cloud, OPERATOR, ada.patient, 1, Promotion())


def test_an_override_needs_a_reason_and_records_who_and_why(cloud, ada):
    train(cloud, ada.patient, CHANCE)
    doctor = Actor("doctor", "clinician", frozenset({ada.patient}))
    with pytest.raises(ConflictError, match="no better than chance"):
        models.promote_model(cloud, doctor, ada.patient, 1, Promotion())
    with pytest.raises(ForbiddenError):
        models.promote_model(
            cloud, Actor("mum", "caregiver", doctor.patients), ada.patient, 1, Promotion(reason="x")
        )

    models.promote_model(cloud, doctor, ada.patient, 1, Promotion(reason="A supervised trial"))
    model = models.show_model(cloud, OPERATOR, ada.patient, 1)
    assert (model.status, model.passes_gate) == ("active", False)
    assert (model.override.by, model.override.reason) == ("doctor", "A supervised trial")
    assert (shadow(cloud, ada.device)["active_model"], shadow(cloud, ada.device).get("silent_model")) == (
        1,
        None,
    )


def test_a_rollback_goes_back_step_by_step_to_no_model_and_the_next_job_does_not_undo_it(cloud, ada):
    train(cloud, ada.patient)
    train(cloud, ada.patient, GOOD, beats(1))
    models.roll_back(cloud, OPERATOR, ada.patient, Rollback())
    assert shadow(cloud, ada.device)["active_model"] == 1
    with pytest.raises(ConflictError, match="roll back to no model"):
        models.roll_back(cloud, OPERATOR, ada.patient, Rollback())
    models.roll_back(cloud, OPERATOR, ada.patient, Rollback(to_none=True))
    assert shadow(cloud, ada.device).get("active_model") is None
    assert "No model is active, so no warnings will come." in news(cloud)

    train(cloud, ada.patient)
    assert statuses(cloud, ada.patient) == ["retired", "retired", "silent"]
    with pytest.raises(ConflictError, match="never active"):
        models.roll_back(cloud, OPERATOR, ada.patient, Rollback(to=3))
    models.promote_model(cloud, OPERATOR, ada.patient, 3, Promotion())
    assert train(cloud, ada.patient, GOOD, beats(3)).active_model == 4


def test_split_needs_a_two_stage_model_and_a_method_brings_its_feature_sets(cloud, ada):
    train(cloud, ada.patient)
    with pytest.raises(InputError, match="Choose from baseline"):
        models.configure(cloud, OPERATOR, ada.patient, Configuration(method="magic"))
    models.configure(cloud, OPERATOR, ada.patient, Configuration(method="lightweight"))
    assert shadow(cloud, ada.device)["upload_sets"] == ["spectral6", "lightweight"]
    with pytest.raises(ConflictError, match="two-stage"):
        models.configure(cloud, OPERATOR, ada.patient, Configuration(placement="split"))

    train(cloud, ada.patient, GOOD, beats(1), files={"model.bundle": echo_bundle(stages=2).to_bytes()})
    models.configure(cloud, OPERATOR, ada.patient, Configuration(placement="split"))
    assert shadow(cloud, ada.device)["placement"] == "split"
    with pytest.raises(ConflictError, match="has one stage"):
        models.roll_back(cloud, OPERATOR, ada.patient, Rollback())


def test_a_device_is_offered_only_its_present_patients_wanted_versions_signed_for_them(
    cloud, ada, monkeypatch
):
    sent = sent_down(cloud, monkeypatch)
    train(cloud, ada.patient)
    train(cloud, ada.patient, GOOD, beats(1))
    for version in (1, 2, 3):
        offer_model(cloud, uplink(cloud, ada.device), ModelRequest(version=version))
    devices.assign_device(cloud, OPERATOR, ada.device, devices.Reassignment(patient=add_patient(cloud)))
    offer_model(cloud, uplink(cloud, ada.device), ModelRequest(version=2))

    [(topic, offer)] = sent
    sha256 = hashlib.sha256(echo_bundle().to_bytes()).hexdigest()
    assert (topic, offer["version"], offer["sha256"]) == (f"preictal/{ada.device}/down", 2, sha256)
    key = serialization.load_der_public_key(
        cloud.kms.get_public_key(KeyId=cloud.settings.signing_key)["PublicKey"]
    )
    statement = f"preictal-model-1\n{ada.patient}\n2\n{sha256}".encode()
    key.verify(base64.b64decode(offer["signature"]), statement, ec.ECDSA(hashes.SHA256()))
