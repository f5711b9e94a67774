"""Between them, these reach every write of the alerts, links, ingest, status and infer handlers.

Each asserts what must come of it, whatever goes wrong on the way.
"""

import itertools
import json
import time

import numpy as np

from functions.operations import contacts, devices, models
from functions.store.days import NOTHING, read_minutes
from functions.store.devices import load_device
from functions.store.diary import whole_diary
from functions.store.episodes import load_episode, new_episode
from functions.store.features import list_objects, read_objects
from functions.store.status import find_status
from infra.device_folder import signing_request
from preictal.arrays import FeatureBlock
from preictal.job import Question
from preictal.wire.batches import BatchHeader, FeatureBatch
from preictal.wire.messages import Acknowledgement, ClipReport, ModelRequest
from tests.faults.support.night import alerts_of
from tests.support.alarms import alarm_at, revised
from tests.support.clinic import add_model
from tests.support.enrolment import OPERATOR, enrol, heartbeat
from tests.support.fleet import MARCH_1_S, MONTAGE, features, risks, shadow, versions

# botocore tries three times, and each can land unanswered before the one that counts.
_MAX_COPIES = 4


def said(world, contact, *words):
    """The contact heard messages with these words, in this order, and no others."""
    texts = [text for _, text in world.heard(contact)]
    kinds = [next((word for word in words if word in text), text) for text in texts]
    assert [kind for kind, _ in itertools.groupby(kinds)] == list(words), texts
    assert max(map(texts.count, texts), default=0) <= _MAX_COPIES, texts


def the_alert(world):
    [alert] = alerts_of(world.cloud, world.patient)
    return alert


def a_page_escalates(world):
    mum, dad = world.add_contact("Mum"), world.add_contact("Dad", tier=2)
    world.send("alarms", alarm_at(world.now_s))
    world.run_until(170)
    assert all(any("URGENT" in text for _, text in world.heard(each)) for each in (mum, dad))
    assert world.heard(mum)[0][0] <= world.heard(dad)[0][0]
    assert the_alert(world).state == "notified"


def a_notice_is_sent(world, seconds=60):
    """It is sent once only, so no later round can hide its loss."""
    mum = world.add_contact("Mum")
    world.send("alarms", alarm_at(world.now_s, level=2))
    world.run_until(seconds)
    said(world, mum, "Early notice")


def a_caregiver_answers_and_the_warning_ends(world):
    mum, alarm = world.add_contact("Mum"), alarm_at(world.now_s, level=2)
    with world.undisturbed():
        world.send("alarms", alarm)
        world.run_until(5)
    world.press(world.heard(mum)[0][1].split()[-1], "answer=seizure&level=2")
    world.run_until(70)
    world.send("alarms", revised(alarm, ends_s=world.now_s))
    world.send("status", heartbeat(sent_s=world.now_s))
    world.run_until(300)
    ending = {"all-clear": "All clear", "unknown": "Risk unknown"}[the_alert(world).ending]
    said(world, mum, "Early notice", "Mum", ending)
    assert {(each["warning_id"], each["level"]) for each in world.sent_down()} == {(alarm.warning_id, 2)}
    assert [entry.kind for entry in whole_diary(world.cloud.table, world.patient)] == ["seizure"]


def the_button_is_pressed(world):
    mum, alarm = world.add_contact("Mum"), alarm_at(world.now_s)
    with world.undisturbed():
        world.send("alarms", alarm)
        world.run_until(5)
    world.send("alarms", Acknowledgement(warning_id=alarm.warning_id, level=3, at_s=world.now_s))
    world.run_until(130)
    said(world, mum, "URGENT", "button was pressed")


def an_alarm_comes_late(world):
    mum = world.add_contact("Mum")
    world.send("alarms", alarm_at(world.now_s - 7200))
    world.run_until(120)
    said(world, mum, "Past, not live")
    assert len({text.partition("http")[0] for _, text in world.heard(mum)}) == 1  # never counted twice


def a_page_bounces_and_the_operator_is_told(world):
    mum = world.add_contact("Mum")
    with world.undisturbed():
        world.send("alarms", alarm_at(world.now_s, level=2))
        world.run_until(5)
    world.enqueue("deliveries", json.dumps({"TopicArn": mum.topic_arn, "MessageId": "m"}))
    world.run_until(200)
    assert world.cloud.settings.operator_topic in {
        sent["TopicArn"] for _, sent in world.landed("sns.Publish")
    }
    assert [each.failed_deliveries for each in contacts.list_contacts(*world.where).items] == [1]


def junk_is_set_aside(world):
    world.send("alarms", b"junk")
    world.run_until(60)
    assert len(set(world.dead_letters())) == 1


def batches_are_stored(world, seconds=400):
    """The features span a midnight, so they are two objects."""
    sent = {"features": features(MARCH_1_S - 120), "risks": risks(MARCH_1_S, [0.1, 0.9])}
    for batch in sent.values():
        world.send("features", batch)
    world.run_until(seconds)
    for root, batch in sent.items():
        prefix = f"{root}/{world.patient}/"
        stored = list(list_objects(world.cloud, prefix))
        held = read_objects(world.cloud, stored)
        assert versions(world.cloud, prefix) == [each.key for each in stored]
        assert [at_s for each in held for at_s in each.block.start_s] == batch.block.start_s.tolist()
        assert [row for each in held for row in each.block.values.tolist()] == batch.block.values.tolist()
    minutes = read_minutes(world.cloud.table, world.patient, MARCH_1_S // 60 - 3, MARCH_1_S // 60 + 4)
    assert (minutes != NOTHING).tolist() == [False, *5 * [True], False]


def a_fault_comes_and_goes(world):
    mum = world.add_contact("Mum")
    world.send("status", heartbeat("electrodes-off", sent_s=world.now_s))
    world.run_until(150)
    world.send("status", heartbeat(sent_s=world.now_s))
    world.run_until(300)
    said(world, mum, "Fault", "Recovered")
    assert find_status(world.cloud.table, world.device).condition == "ok"
    assert shadow(world.cloud, world.device)["patient"] == world.patient


def a_rotation_ends(world):
    world.device = enrol(world.cloud, world.folder).device
    with signing_request(world.folder / world.device, None) as csr:
        devices.rotate_certificate(world.cloud, OPERATOR, world.device, devices.Rotation(csr=csr))
    old, world.certificate = load_device(world.cloud.table, world.device).certificates
    world.send("status", heartbeat(sent_s=world.now_s))
    world.run_until(150)
    assert load_device(world.cloud.table, world.device).certificates == [world.certificate]
    described = world.cloud.iot.describe_certificate(certificateId=old)
    assert described["certificateDescription"]["status"] == "REVOKED"


def a_model_is_offered_and_a_clip_noted(world):
    _activate_a_model(world)
    question = Question(start_s=0, end_s=30, confidence=0.5, times_s=[0], risks=[0.5])
    episode = new_episode(world.patient, question, time.time())
    episode.clip, episode.clip_device = "requested", world.device
    world.cloud.table.save(episode)
    world.send("status", ModelRequest(version=1))
    world.send("status", ClipReport(episode=episode.id, uploaded=True))
    world.run_until(150)
    assert {(each["kind"], each["version"]) for each in world.sent_down()} == {("model-offer", 1)}
    assert load_episode(world.cloud.table, world.patient, episode.id).clip == "stored"


def the_cloud_infers_a_warning(world, order=(0, 2, 1), apart_s=0, seconds=130):
    """The warning begins at the end of the middle batch, and is missed or late without it."""
    mum = world.add_contact("Mum")
    _activate_a_model(world)
    for turn, sequence in enumerate(order):
        world.run_until(turn * apart_s)
        world.send("live", _live_batch(world, sequence, 0.9 if sequence else 0.1))
    world.run_until(seconds)
    assert the_alert(world).alarm.started_s == world.began_s - 90
    assert any("URGENT" in text for _, text in world.heard(mum))
    assert {each["started_s"] for each in world.sent_down()} == {world.began_s - 90}


def the_clouds_model_fails_and_recovers(world):
    mum = world.add_contact("Mum")
    _activate_a_model(world)
    world.send("live", _live_batch(world, 0, 0.1, MONTAGE.model_copy(update={"rate_hz": 100})))
    world.run_until(100)
    world.send("live", _live_batch(world, 0, 0.1))
    world.run_until(200)
    said(world, mum, "Fault", "Recovered")


def _activate_a_model(world):
    """Its risk is the first feature."""
    add_model(world.cloud, world.patient, 1)
    models.promote_model(*world.where, 1, models.Promotion(reason="For the story"))


def _live_batch(world, sequence, risk, montage=MONTAGE):
    start_s = world.began_s - 270 + 90 * sequence + np.array([0, 30, 60])
    block = FeatureBlock(("C3:a", "C4:a"), 30, start_s, np.full((3, 2), risk, np.float32), np.ones(3, bool))
    header = BatchHeader(
        feature_set="spectral6", montage=montage, model_version=1, stream="s", sequence=sequence
    )
    return FeatureBatch(header, block)


STORIES = (
    a_page_escalates,
    a_notice_is_sent,
    a_caregiver_answers_and_the_warning_ends,
    the_button_is_pressed,
    an_alarm_comes_late,
    a_page_bounces_and_the_operator_is_told,
    junk_is_set_aside,
    batches_are_stored,
    a_fault_comes_and_goes,
    a_rotation_ends,
    a_model_is_offered_and_a_clip_noted,
    the_cloud_infers_a_warning,
    the_clouds_model_fails_and_recovers,
)
