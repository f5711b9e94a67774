"""Scenarios that together reach every write of the alerts, links, ingest, status and infer handlers.

Each asserts the result that must follow, whichever request fails on the way.
"""

import itertools
import json
import time

import numpy as np

from functions.operations import contacts, devices, models
from functions.store.days import NOTHING, read_minutes
from functions.store.devices import load_device
from functions.store.diary import all_entries
from functions.store.episodes import load_episode, new_episode
from functions.store.features import list_objects, read_objects
from functions.store.status import find_status
from infra.device_folder import signing_request
from preictal.arrays import FeatureBlock
from preictal.job import ProposedEpisode
from preictal.wire.batches import BatchHeader, FeatureBatch
from preictal.wire.messages import Acknowledgement, ClipReport, ModelRequest
from tests.faults.support.reference import alerts_of
from tests.support.alarms import alarm_at, revised
from tests.support.console_data import add_model
from tests.support.enrolment import OPERATOR, enrol, heartbeat
from tests.support.fleet import MARCH_1_S, MONTAGE, features, risks, shadow, versions

# botocore tries three times, and each try can succeed with its response lost, before a final retry.
_MAX_COPIES = 4


def assert_notified(harness, contact, *words):
    """Assert that the contact got notifications with these words, in this order, and no others."""
    texts = [text for _, text in harness.notifications_to(contact)]
    kinds = [next((word for word in words if word in text), text) for text in texts]
    assert [kind for kind, _ in itertools.groupby(kinds)] == list(words), texts
    assert max(map(texts.count, texts), default=0) <= _MAX_COPIES, texts


def the_alert(harness):
    [alert] = alerts_of(harness.cloud, harness.patient)
    return alert


def a_page_escalates(harness):
    mum, dad = harness.add_contact("Mum"), harness.add_contact("Dad", tier=2)
    harness.send("alarms", alarm_at(harness.now_s))
    harness.run_until(170)
    assert all(any("URGENT" in text for _, text in harness.notifications_to(each)) for each in (mum, dad))
    assert harness.notifications_to(mum)[0][0] <= harness.notifications_to(dad)[0][0]
    assert the_alert(harness).state == "notified"


def a_notice_is_sent(harness, seconds=60):
    """An early notice is sent only once, so no repeat can hide its loss."""
    mum = harness.add_contact("Mum")
    harness.send("alarms", alarm_at(harness.now_s, level=2))
    harness.run_until(seconds)
    assert_notified(harness, mum, "Early notice")


def a_caregiver_answers_and_the_warning_ends(harness):
    mum, alarm = harness.add_contact("Mum"), alarm_at(harness.now_s, level=2)
    with harness.without_faults():
        harness.send("alarms", alarm)
        harness.run_until(5)
    harness.press(harness.notifications_to(mum)[0][1].split()[-1], "answer=seizure&level=2")
    harness.run_until(70)
    harness.send("alarms", revised(alarm, ends_s=harness.now_s))
    harness.send("status", heartbeat(sent_s=harness.now_s))
    harness.run_until(300)
    ending = {"all-clear": "All clear", "unknown": "Risk unknown"}[the_alert(harness).ending]
    assert_notified(harness, mum, "Early notice", "Mum", ending)
    assert {(each["warning_id"], each["level"]) for each in harness.downlink_messages()} == {
        (alarm.warning_id, 2)
    }
    assert [entry.kind for entry in all_entries(harness.cloud.table, harness.patient)] == ["seizure"]


def the_button_is_pressed(harness):
    mum, alarm = harness.add_contact("Mum"), alarm_at(harness.now_s)
    with harness.without_faults():
        harness.send("alarms", alarm)
        harness.run_until(5)
    harness.send("alarms", Acknowledgement(warning_id=alarm.warning_id, level=3, at_s=harness.now_s))
    harness.run_until(130)
    assert_notified(harness, mum, "URGENT", "button was pressed")


def an_alarm_comes_late(harness):
    mum = harness.add_contact("Mum")
    harness.send("alarms", alarm_at(harness.now_s - 7200))
    harness.run_until(120)
    assert_notified(harness, mum, "Past, not live")
    assert (
        len({text.partition("http")[0] for _, text in harness.notifications_to(mum)}) == 1
    )  # never counted twice


def a_delivery_fails_and_the_operator_is_notified(harness):
    mum = harness.add_contact("Mum")
    with harness.without_faults():
        harness.send("alarms", alarm_at(harness.now_s, level=2))
        harness.run_until(5)
    harness.enqueue("deliveries", json.dumps({"TopicArn": mum.topic_arn, "MessageId": "m"}))
    harness.run_until(200)
    assert harness.cloud.settings.operator_topic in {
        sent["TopicArn"] for _, sent in harness.completed("sns.Publish")
    }
    assert [each.failed_deliveries for each in contacts.list_contacts(*harness.where).items] == [1]


def junk_is_dead_lettered(harness):
    harness.send("alarms", b"junk")
    harness.run_until(60)
    assert len(set(harness.dead_letters())) == 1


def batches_are_stored(harness, seconds=400):
    """The features span a midnight, so they are two objects."""
    sent = {"features": features(MARCH_1_S - 120), "risks": risks(MARCH_1_S, [0.1, 0.9])}
    for batch in sent.values():
        harness.send("features", batch)
    harness.run_until(seconds)
    for root, batch in sent.items():
        prefix = f"{root}/{harness.patient}/"
        stored = list(list_objects(harness.cloud, prefix))
        batches = read_objects(harness.cloud, stored)
        assert versions(harness.cloud, prefix) == [each.key for each in stored]
        assert [at_s for each in batches for at_s in each.block.start_s] == batch.block.start_s.tolist()
        assert [row for each in batches for row in each.block.values.tolist()] == batch.block.values.tolist()
    minutes = read_minutes(harness.cloud.table, harness.patient, MARCH_1_S // 60 - 3, MARCH_1_S // 60 + 4)
    assert (minutes != NOTHING).tolist() == [False, *5 * [True], False]


def a_fault_comes_and_goes(harness):
    mum = harness.add_contact("Mum")
    harness.send("status", heartbeat("electrodes-off", sent_s=harness.now_s))
    harness.run_until(150)
    harness.send("status", heartbeat(sent_s=harness.now_s))
    harness.run_until(300)
    assert_notified(harness, mum, "Fault", "Recovered")
    assert find_status(harness.cloud.table, harness.device).condition == "ok"
    assert shadow(harness.cloud, harness.device)["patient"] == harness.patient


def a_rotation_ends(harness):
    harness.device = enrol(harness.cloud, harness.folder).device
    with signing_request(harness.folder / harness.device, None) as csr:
        devices.rotate_certificate(harness.cloud, OPERATOR, harness.device, devices.Rotation(csr=csr))
    old, harness.certificate = load_device(harness.cloud.table, harness.device).certificates
    harness.send("status", heartbeat(sent_s=harness.now_s))
    harness.run_until(150)
    assert load_device(harness.cloud.table, harness.device).certificates == [harness.certificate]
    described = harness.cloud.iot.describe_certificate(certificateId=old)
    assert described["certificateDescription"]["status"] == "REVOKED"


def a_model_is_offered_and_a_clip_is_recorded(harness):
    _activate_a_model(harness)
    question = ProposedEpisode(start_s=0, end_s=30, confidence=0.5, times_s=[0], risks=[0.5])
    episode = new_episode(harness.patient, question, time.time())
    episode.clip, episode.clip_device = "requested", harness.device
    harness.cloud.table.save(episode)
    harness.send("status", ModelRequest(version=1))
    harness.send("status", ClipReport(episode=episode.id, uploaded=True))
    harness.run_until(150)
    assert {(each["kind"], each["version"]) for each in harness.downlink_messages()} == {("model-offer", 1)}
    assert load_episode(harness.cloud.table, harness.patient, episode.id).clip == "stored"


def the_cloud_infers_a_warning(harness, order=(0, 2, 1), apart_s=0, seconds=130):
    """The warning begins at the end of the middle batch, and is missed or late without it."""
    mum = harness.add_contact("Mum")
    _activate_a_model(harness)
    for position, sequence in enumerate(order):
        harness.run_until(position * apart_s)
        harness.send("live", _live_batch(harness, sequence, 0.9 if sequence else 0.1))
    harness.run_until(seconds)
    assert the_alert(harness).alarm.started_s == harness.began_s - 90
    assert any("URGENT" in text for _, text in harness.notifications_to(mum))
    assert {each["started_s"] for each in harness.downlink_messages()} == {harness.began_s - 90}


def the_clouds_model_fails_and_recovers(harness):
    mum = harness.add_contact("Mum")
    _activate_a_model(harness)
    harness.send("live", _live_batch(harness, 0, 0.1, MONTAGE.model_copy(update={"rate_hz": 100})))
    harness.run_until(100)
    harness.send("live", _live_batch(harness, 0, 0.1))
    harness.run_until(200)
    assert_notified(harness, mum, "Fault", "Recovered")


def _activate_a_model(harness):
    """Activate a model whose risk is its first feature."""
    add_model(harness.cloud, harness.patient, 1)
    models.promote_model(*harness.where, 1, models.Promotion(reason="For the test"))


def _live_batch(harness, sequence, risk, montage=MONTAGE):
    start_s = harness.began_s - 270 + 90 * sequence + np.array([0, 30, 60])
    block = FeatureBlock(("C3:a", "C4:a"), 30, start_s, np.full((3, 2), risk, np.float32), np.ones(3, bool))
    header = BatchHeader(
        feature_set="spectral6", montage=montage, model_version=1, stream="s", sequence=sequence
    )
    return FeatureBatch(header, block)


SCENARIOS = (
    a_page_escalates,
    a_notice_is_sent,
    a_caregiver_answers_and_the_warning_ends,
    the_button_is_pressed,
    an_alarm_comes_late,
    a_delivery_fails_and_the_operator_is_notified,
    junk_is_dead_lettered,
    batches_are_stored,
    a_fault_comes_and_goes,
    a_rotation_ends,
    a_model_is_offered_and_a_clip_is_recorded,
    the_cloud_infers_a_warning,
    the_clouds_model_fails_and_recovers,
)
