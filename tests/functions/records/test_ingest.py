import itertools
import time

import numpy as np
import pytest

from functions.operations import devices, patients
from functions.store.days import MONITORED, read_minutes
from functions.store.devices import load_device
from functions.store.features import list_batches
from preictal.errors import InputError
from preictal.montage import Montage
from preictal.wire.batches import FeatureBatch
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.fleet import MARCH_1_S, count_requests, features, risks, survives, upload, versions
from tests.support.stored import read_features, read_risks


@pytest.fixture
def ada(cloud, tmp_path):
    return enrol(cloud, tmp_path)


def stored_times(cloud, patient, *period):
    return [t for batch in read_features(cloud, patient, "spectral6", *period) for t in batch.block.start_s]


def test_a_batch_over_midnight_is_stored_under_both_days(cloud, ada):
    upload(cloud, ada.device, features(MARCH_1_S - 60, 5))
    stored = list_batches(cloud, ada.patient)
    assert [batch.key.split("/")[:4] for batch in stored] == [
        ["features", ada.patient, "2026-02-28", "spectral6"],
        ["features", ada.patient, "2026-03-01", "spectral6"],
    ]
    assert stored_times(cloud, ada.patient) == [MARCH_1_S + offset for offset in (-60, -30, 0, 30, 60)]


def test_a_period_gives_only_its_own_windows_of_its_own_set(cloud, ada):
    for day in (-1, 0, 1):
        upload(cloud, ada.device, features(MARCH_1_S + day * 86_400))
    upload(cloud, ada.device, features(MARCH_1_S + 1, name="spectral8"))
    assert stored_times(cloud, ada.patient, MARCH_1_S + 30, MARCH_1_S + 90) == [
        MARCH_1_S + 30,
        MARCH_1_S + 60,
    ]


def test_a_batch_costs_two_writes_and_its_duplicate_adds_no_version_and_writes_no_item(cloud, ada):
    with count_requests(cloud) as requests:
        upload(cloud, ada.device, features(MARCH_1_S))
    assert requests == {"GetItem": 3, "PutObject": 1, "PutItem": 1}
    with count_requests(cloud) as requests:
        upload(cloud, ada.device, features(MARCH_1_S))
    assert len(versions(cloud, "features/")) == 1
    assert not requests["PutItem"]


def test_a_handler_that_crashes_at_any_request_neither_loses_nor_duplicates_data(cloud, ada):
    for step in itertools.count():
        midnight_s = MARCH_1_S + step * 2 * 86_400
        batch = features(midnight_s - 60, 4)
        finished = survives(cloud, step, lambda batch=batch: upload(cloud, ada.device, batch))
        upload(cloud, ada.device, batch)
        assert len(versions(cloud, "features/")) == 2 * (step + 1)
        minutes = read_minutes(cloud.table, ada.patient, midnight_s // 60 - 2, midnight_s // 60 + 2)
        assert minutes.tolist() == [0, MONITORED, MONITORED, 0]
        if finished:
            break
    assert step >= 6


def test_each_window_goes_to_whoever_had_the_device_and_one_across_the_handover_to_neither(cloud, ada):
    bea = add_patient(cloud)
    devices.assign_device(cloud, OPERATOR, ada.device, devices.Reassignment(patient=bea))
    handover_s = load_device(cloud.table, ada.device).assignments[-1].since_s
    upload(cloud, ada.device, features(handover_s - 70, 5))
    assert np.round(np.array(stored_times(cloud, ada.patient)) - handover_s).tolist() == [-70, -40]
    assert np.round(np.array(stored_times(cloud, bea)) - handover_s).tolist() == [20, 50]


def test_nothing_is_stored_after_consent_is_withdrawn(cloud, ada):
    patients.set_consent(cloud, OPERATOR, ada.patient, patients.ConsentChange(features=False))
    upload(cloud, ada.device, features(MARCH_1_S))
    upload(cloud, ada.device, risks(MARCH_1_S, [0.5]))
    assert versions(cloud, "") == []
    assert not read_minutes(cloud.table, ada.patient, MARCH_1_S // 60, MARCH_1_S // 60 + 5).any()


def test_what_a_spare_device_records_is_not_stored(cloud, ada):
    devices.assign_device(cloud, OPERATOR, ada.device, devices.Reassignment(patient=None))
    upload(cloud, ada.device, features(time.time() + 1))
    assert versions(cloud, "") == []


def test_risks_are_kept_by_model_version(cloud, ada):
    upload(cloud, ada.device, risks(MARCH_1_S, [0.25, 0.5], version=1))
    upload(cloud, ada.device, risks(MARCH_1_S, [0.75], version=12))
    assert read_risks(cloud, ada.patient, 1).values[:, 0].tolist() == [0.25, 0.5]
    assert read_risks(cloud, ada.patient, 12).values[:, 0].tolist() == [0.75]
    assert read_risks(cloud, ada.patient, 2) is None


def test_features_of_two_montages_are_never_mixed(cloud, ada):
    other = Montage(channels=("C3", "C4"), rate_hz=250)
    upload(cloud, ada.device, features(MARCH_1_S + 600, 3, montage=other))
    upload(cloud, ada.device, features(MARCH_1_S, 2))
    found = read_features(cloud, ada.patient, "spectral6")
    assert [(batch.header.montage.rate_hz, len(batch.block)) for batch in found] == [(256, 2), (250, 3)]


def test_raw_samples_unknown_sets_nameless_risks_and_scattered_days_are_refused(cloud, ada):
    long = features(MARCH_1_S, 5 * 2880)
    refusals = {
        "offline use": features(MARCH_1_S, name="samples"),
        "no feature set 'made-up'": features(MARCH_1_S, name="made-up"),
        "must name its model": risks(MARCH_1_S, [0.5], version=None),
        "touches 5 days": FeatureBatch(long.header, long.block.rows(slice(None, None, 2880))),
    }
    for reason, batch in refusals.items():
        with pytest.raises(InputError, match=reason):
            upload(cloud, ada.device, batch)
    assert versions(cloud, "") == []
