import time

import pytest

from functions.errors import ConflictError
from functions.learning.jobs import lifecycle
from functions.operations import diary, models, patients
from functions.store.features import put_batch
from functions.store.patients import load_patient
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.fleet import MARCH_1_S, MONTAGE, features, shadow
from tests.support.jobs import DATA, UNDER_WAY, channel_keys, finish_job, start_training, train, use_worker


def trained_patient(cloud, pooling=True, montage=MONTAGE):
    patient = add_patient(cloud, consent={"features": True, "pooling": pooling})
    put_batch(cloud, load_patient(cloud.table, patient), features(MARCH_1_S, montage=montage))
    diary.add_seizure(cloud, OPERATOR, patient, diary.NewSeizure(onset_s=MARCH_1_S + 600))
    train(cloud, patient, data=DATA.model_copy(update={"montage": montage}))
    return patient


def withdraw(cloud, patient):
    patients.set_consent(cloud, OPERATOR, patient, patients.ConsentChange(pooling=False))


@pytest.fixture
def donors(cloud):
    use_worker(cloud)
    return sorted(trained_patient(cloud) for _ in range(2))


@pytest.fixture
def newcomer(cloud, tmp_path):
    enrolled = enrol(cloud, tmp_path)
    put_batch(cloud, load_patient(cloud.table, enrolled.patient), features(MARCH_1_S))
    return enrolled


@pytest.mark.slow
def test_a_pool_holds_only_consenting_patients_of_the_same_montage_each_under_their_own_prefix(
    cloud, donors, newcomer
):
    trained_patient(cloud, pooling=False)
    trained_patient(cloud, montage=MONTAGE.model_copy(update={"rate_hz": 128}))
    spec = start_training(cloud, newcomer.patient)

    assert list(spec.channels) == ["job", "patient", "donor-1", "donor-2"]
    for channel, donor in zip(("donor-1", "donor-2"), donors, strict=True):
        keys = [spec.channels[channel], *channel_keys(cloud, spec, channel)]
        assert [key.split("/")[:2] for key in keys] == [["jobs", donor], ["jobs", donor], ["features", donor]]


def test_one_donor_is_too_few_for_a_pool(cloud, donors, newcomer):
    withdraw(cloud, donors[0])
    assert list(start_training(cloud, newcomer.patient).channels) == ["job", "patient"]


def test_a_pooled_model_runs_silently_until_a_donor_withdraws_and_can_then_never_be_promoted(
    cloud, donors, newcomer
):
    training = train(cloud, newcomer.patient, UNDER_WAY, pooled=True)
    assert (training.active_model, shadow(cloud, newcomer.device)["silent_model"]) == (None, 1)

    withdraw(cloud, donors[0])
    lifecycle.advance_all_jobs(cloud, time.time() + 86_400)
    assert shadow(cloud, newcomer.device).get("silent_model") is None
    assert models.show_model(cloud, OPERATOR, newcomer.patient, 1).status == "withdrawn"
    with pytest.raises(ConflictError, match="no longer consents"):
        models.promote_model(cloud, OPERATOR, newcomer.patient, 1, models.Promotion(reason="Try it"))


@pytest.mark.slow
def test_a_pooled_model_is_discarded_if_a_donor_withdraws_while_it_trains(cloud, donors, newcomer):
    spec = start_training(cloud, newcomer.patient)
    withdraw(cloud, donors[1])
    assert finish_job(cloud, spec, UNDER_WAY, pooled=True).silent_model is None
    assert models.list_models(cloud, OPERATOR, newcomer.patient, models.Listing()).items == []


@pytest.mark.slow
def test_an_active_pooled_model_stays_active_after_a_withdrawal_until_a_passing_model_replaces_it(
    cloud, donors, newcomer
):
    train(cloud, newcomer.patient, pooled=True)
    withdraw(cloud, donors[0])
    training = train(cloud, newcomer.patient, None)
    assert (training.active_model, training.doubts) == (
        1,
        ["It learnt from a patient who no longer consents to that."],
    )
    assert train(cloud, newcomer.patient).active_model == 2
