import itertools
import json
import time

import numpy as np
import pytest

from functions.inference import live
from functions.inference.ordering import WAIT_S
from functions.operations import models
from functions.store.models import load_model
from preictal.arrays import FeatureBlock
from preictal.errors import InputError
from preictal.wire.batches import BatchHeader, FeatureBatch
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import MARCH_1_S, MONTAGE, drain_queue, sent_bulletins, survives, uplink
from tests.support.jobs import CHANCE, capture_downlink, train, use_worker


@pytest.fixture
def ada(cloud, tmp_path):
    use_worker(cloud)
    enrolled = enrol(cloud, tmp_path)
    train(cloud, enrolled.patient)
    drain_queue(cloud, "alerts")
    return enrolled


def live_batch(cloud, device, sequence, risk, version=1):
    start_s = MARCH_1_S + 90.0 * sequence + np.array([0, 30, 60])
    block = FeatureBlock(("C3:a", "C4:a"), 30, start_s, np.full((3, 2), risk, np.float32), np.ones(3, bool))
    header = BatchHeader(
        feature_set="spectral6", montage=MONTAGE, model_version=version, stream="s", sequence=sequence
    )
    return uplink(cloud, device, FeatureBatch(header, block).encode())


def raised(cloud):
    tasks = map(json.loads, drain_queue(cloud, "alerts"))
    return {task["alarm"]["started_s"] - MARCH_1_S for task in tasks if task["task"] == "raise"}


def test_dying_at_any_request_loses_no_alarm(cloud, ada):
    live.handle_batch(cloud, live_batch(cloud, ada.device, 0, 0.1))
    for fail_at in itertools.count():
        sequence = 100 * (fail_at + 1)
        state = live.load_live(cloud.table, ada.patient)
        state.sequence = sequence
        cloud.table.save(state)
        batch = live_batch(cloud, ada.device, sequence, 0.9)
        survived = survives(cloud, fail_at, lambda batch=batch: live.handle_batch(cloud, batch))
        live.handle_batch(cloud, batch)
        assert raised(cloud) == {90 * sequence + 90}
        if survived:
            break
    assert fail_at >= 5


def test_a_timer_ends_the_wait_for_a_lost_batch_and_the_alarm_also_goes_to_the_device(
    cloud, ada, monkeypatch
):
    sent, timers = capture_downlink(cloud, monkeypatch), []
    monkeypatch.setattr(live, "send", lambda cloud, queue, task, delay_s: timers.append((task, delay_s)))
    for sequence, risk in ((0, 0.1), (2, 0.9)):
        live.handle_batch(cloud, live_batch(cloud, ada.device, sequence, risk))
    [(timer, delay_s)] = timers
    assert (raised(cloud), sent) == (set(), [])
    assert delay_s <= WAIT_S

    later_s = time.time() + WAIT_S
    monkeypatch.setattr(time, "time", lambda: later_s)
    live.stop_waiting(cloud, timer)
    assert raised(cloud) == {270}
    assert [(topic, alarm["started_s"]) for topic, alarm in sent] == [
        (f"preictal/{ada.device}/down", MARCH_1_S + 270)
    ]


def test_the_care_team_is_notified_when_the_model_cannot_run_and_when_it_can_again(cloud, ada):
    place = {"Bucket": cloud.settings.bucket, "Key": load_model(cloud.table, ada.patient, 1).bundle_key}
    altered = cloud.s3.put_object(**place, Body=b"altered")
    with pytest.raises(InputError, match="missing or altered"):
        live.handle_batch(cloud, live_batch(cloud, ada.device, 0, 0.1))
    cloud.s3.delete_object(**place, VersionId=altered["VersionId"])
    for sequence in (0, 1):
        live.handle_batch(cloud, live_batch(cloud, ada.device, sequence, 0.1))
    assert sent_bulletins(cloud) == [
        (ada.patient, kind, "cloud-model-failed") for kind in ("fault", "recovery")
    ]


def test_neither_a_silent_model_nor_one_rolled_back_to_none_alerts_anyone(cloud, ada):
    train(cloud, ada.patient, CHANCE)
    with pytest.raises(InputError, match="never made active"):
        live.handle_batch(cloud, live_batch(cloud, ada.device, 0, 0.9, version=2))
    models.roll_back(cloud, OPERATOR, ada.patient, models.Rollback(to_none=True))
    live.handle_batch(cloud, live_batch(cloud, ada.device, 0, 0.9))
    assert raised(cloud) == set()
