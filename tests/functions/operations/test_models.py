import pytest

from functions.access import Actor
from functions.errors import ConflictError, ForbiddenError
from functions.operations import diary, models, patients
from functions.operations.models import Configuration, Promotion, Rollback
from preictal.errors import InputError
from tests.support.enrolment import OPERATOR
from tests.support.fleet import shadow
from tests.support.jobs import (
    CHANCE,
    GOOD,
    echo_bundle,
    enrol_for_training,
    model_statuses,
    sent_news,
    train,
    wins_against,
)


@pytest.fixture
def ada(cloud, tmp_path):
    return enrol_for_training(cloud, tmp_path)


def test_the_gate_is_judged_with_the_patients_own_limits(cloud, ada):
    models.configure(cloud, OPERATOR, ada.patient, Configuration(most_false_alarms_per_hour=0.005))
    assert train(cloud, ada.patient, GOOD).active_model is None
    assert "the limit is 0.005" in models.show_model(cloud, OPERATOR, ada.patient, 1).gate_failures[0]
    models.configure(cloud, OPERATOR, ada.patient, Configuration(most_false_alarms_per_hour=0.15))
    assert models.promote_model(cloud, OPERATOR, ada.patient, 1, Promotion()).override is None


def test_a_running_models_features_are_still_uploaded_so_that_it_can_still_be_scored(cloud, ada):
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


@pytest.mark.slow
def test_a_rollback_goes_back_step_by_step_to_no_model_and_the_next_job_does_not_undo_it(cloud, ada):
    train(cloud, ada.patient)
    train(cloud, ada.patient, GOOD, wins_against(1))
    models.roll_back(cloud, OPERATOR, ada.patient, Rollback())
    assert shadow(cloud, ada.device)["active_model"] == 1
    with pytest.raises(ConflictError, match="roll back to no model"):
        models.roll_back(cloud, OPERATOR, ada.patient, Rollback())
    models.roll_back(cloud, OPERATOR, ada.patient, Rollback(to_none=True))
    assert shadow(cloud, ada.device).get("active_model") is None
    assert "No model is active, so no warnings will come." in sent_news(cloud)

    train(cloud, ada.patient)
    assert model_statuses(cloud, ada.patient) == ["retired", "retired", "silent"]
    with pytest.raises(ConflictError, match="never active"):
        models.roll_back(cloud, OPERATOR, ada.patient, Rollback(to=3))
    models.promote_model(cloud, OPERATOR, ada.patient, 3, Promotion())
    assert train(cloud, ada.patient, GOOD, wins_against(3)).active_model == 4


def test_split_needs_a_two_stage_model_and_a_method_brings_its_feature_sets(cloud, ada):
    train(cloud, ada.patient)
    with pytest.raises(InputError, match="Choose from baseline"):
        models.configure(cloud, OPERATOR, ada.patient, Configuration(method="magic"))
    models.configure(cloud, OPERATOR, ada.patient, Configuration(method="lightweight"))
    assert shadow(cloud, ada.device)["upload_sets"] == ["spectral6", "lightweight"]
    with pytest.raises(ConflictError, match="two-stage"):
        models.configure(cloud, OPERATOR, ada.patient, Configuration(placement="split"))

    train(cloud, ada.patient, GOOD, wins_against(1), files={"model.bundle": echo_bundle(stages=2).to_bytes()})
    models.configure(cloud, OPERATOR, ada.patient, Configuration(placement="split"))
    assert shadow(cloud, ada.device)["placement"] == "split"
    with pytest.raises(ConflictError, match="has one stage"):
        models.roll_back(cloud, OPERATOR, ada.patient, Rollback())
