"""Faults, certificates, rollouts, export and erasure, on the deployed template."""

import json
import time
from contextlib import ExitStack
from zipfile import ZipFile

import pytest

from edge_agent.identity import make_csr, make_key
from functions.operations import contacts, dead_letters, devices, patients, rollouts, timeline
from functions.store.days import Day, day_key
from functions.store.features import list_batches
from functions.store.models import ModelRecord
from functions.store.patients import load_patient, patient_partition
from preictal.wire import topics
from preictal.wire.messages import ModelRequest
from tests.support.device_client import NOT_AUTHORIZED, DeviceClient
from tests.support.enrolment import OPERATOR, add_patient, enrol, heartbeat
from tests.support.fleet import MARCH_1_S, MONTAGE, features, shadow, versions
from tests.support.stack import unique, wait_for
from tests.support.stored import read_features


@pytest.fixture
def ada(stack, tmp_path):
    return enrol(stack.cloud, tmp_path)


def inbox_for(stack, patient):
    mum = contacts.NewContact(name="Mum", channel="email", address="mum@example.org")
    return stack.inbox(contacts.add_contact(stack.cloud, OPERATOR, patient, mum).topic_arn)


def wait_for_texts(inbox, count):
    wait_for(lambda: len(inbox.messages()) >= count, f"message {count} to the care team")
    return [message.text for message in inbox.messages()]


def show(stack, device):
    return devices.show_device(stack.cloud, OPERATOR, device)


def send_heartbeat(stack, client, *faults, **fields):
    """Send a heartbeat, and wait until the cloud has acted on it."""
    message = heartbeat(*faults, **fields)
    client.send("status", message)
    wait_for(lambda: (show(stack, client.device).last_seen_s or 0) >= message.sent_s - 0.001)
    stack.drain("status")


def give_model(stack, patient_id):
    """Give a patient an active model, as a registry entry with no bundle. That is enough to be offered."""
    period = {"start_s": 0, "end_s": 1, "usable_hours": 0}
    record = ModelRecord(
        **dict.fromkeys(("version", "job", "created_s", "stages", "size_bytes"), 1),
        **dict.fromkeys(("method", "classifier", "feature_set", "sha256", "signature"), "x"),
        patient=patient_id,
        has_weights=False,
        data={"montage": MONTAGE, "feature_sets": [], "seizures_s": [], "answers": 0, "digest": "", **period},
        evidence={"figures": {}},
    )
    patient = load_patient(stack.cloud.table, patient_id)
    patient.active_model = record.version
    stack.cloud.table.save(patient, record)
    return record.version


def tick_until(stack, condition):
    def after_a_tick():
        stack.tick("watch")
        return condition()

    return wait_for(after_a_tick, every=1)


def test_the_care_team_is_notified_when_an_agent_is_killed_and_when_it_returns(stack, ada, shared_data):
    inbox = inbox_for(stack, ada.patient)
    ada.config.write_text(ada.config.read_text() + "\n[settings]\nheartbeat_s = 1\n")
    replay = "--replay", shared_data / "chbmit_2ch" / "chb11" / "chb11_99.edf"
    with stack.agent(ada.config, *replay) as agent:
        wait_for(lambda: show(stack, ada.device).channels)
        view = stack.cli_json("device", "show", ada.device)
        agent.kill()
    assert (view["condition"], view["channels"], view["rate_hz"]) == ("ok", 2, 250)
    assert view["disk_free_bytes"] > 0

    tick_until(stack, inbox.messages)
    state = stack.cli_json("patient", "state", ada.patient)
    assert (state["state"], state["cause"], state["stale"]) == ("unknown", "device-offline", True)
    assert ada.device in stack.cli("device", "list", "--condition", "offline", "--search", ada.patient).stdout
    stack.tick("watch")
    with stack.agent(ada.config, *replay):
        gone, back = wait_for_texts(inbox, 2)
    assert ("offline" in gone, "back online" in back) == (True, True)


def test_each_fault_is_notified_once_and_on_recovery_unless_time_off_was_planned(stack, ada):
    inbox = inbox_for(stack, ada.patient)
    with ada.connect() as device:
        stack.cli("patient", "off-headset", ada.patient, "--minutes", 30)
        for faults in (["electrodes-off"], ["electrodes-off", "disk-full"], ["electrodes-off", "disk-full"]):
            send_heartbeat(stack, device, *faults)
        assert "disk" in wait_for_texts(inbox, 1)[0]
        assert timeline.patient_state(stack.cloud, OPERATOR, ada.patient).cause == "off-headset"
        patients.set_off_headset(stack.cloud, OPERATOR, ada.patient, patients.OffHeadset(minutes=0.001))
        tick_until(stack, lambda: len(inbox.messages()) >= 2)
        send_heartbeat(stack, device)
    texts = [text.lower() for text in wait_for_texts(inbox, 4)]
    assert [sum(word in text for text in texts) for word in ("disk", "electrode")] == [2, 2]


def test_a_device_enrols_from_its_own_request_and_is_rotated_and_revoked(stack, tmp_path):
    old, new, patient = tmp_path / "old", tmp_path / "new", add_patient(stack.cloud)
    (csr := tmp_path / "device.csr").write_text(make_csr(make_key(tmp_path / "private.key")))
    device = stack.cli_json("device", "add", "--patient", patient, "--csr", csr, "--out", old)["id"]
    assert not (old / "private.key").exists()
    (tmp_path / "private.key").rename(old / "private.key")

    stack.cli("device", "rotate", device, "--out", new)
    with stack.paused("features"):
        with DeviceClient.from_config(old / "config.toml") as client:
            send_heartbeat(stack, client)
            client.send("features", features(MARCH_1_S))
        with DeviceClient.from_config(new / "config.toml") as client:
            send_heartbeat(stack, client)
        assert len(show(stack, device).certificates) == 1
    wait_for(lambda: list_batches(stack.cloud, patient))
    with pytest.raises(ConnectionRefusedError), DeviceClient.from_config(old / "config.toml"):
        pass

    with DeviceClient.from_config(new / "config.toml") as client:
        assert stack.cli_json("device", "revoke", device)["condition"] == "offline"
        client.send("features", features(MARCH_1_S + 300))
    [dead_letter] = wait_for(lambda: dead_letters_of(stack, device))
    assert ("revoked" in dead_letter.reason, len(list_batches(stack.cloud, patient))) == (True, 1)
    dead_letters.drop_dead_letters(stack.cloud, OPERATOR, dead_letters.DeadLetterChoice(ids=[dead_letter.id]))
    with pytest.raises(ConnectionRefusedError), DeviceClient.from_config(new / "config.toml"):
        pass


def dead_letters_of(stack, device):
    found = dead_letters.list_dead_letters(stack.cloud, OPERATOR, dead_letters.DeadLetterQuery())
    return [dead_letter for dead_letter in found.letters if dead_letter.device == device]


def test_an_enrolment_that_fails_half_way_can_be_tried_again(stack, tmp_path):
    add = "device", "add", "--patient", add_patient(stack.cloud), "--out", tmp_path
    (tmp_path / "model-key.pem").mkdir()
    failed = stack.cli(*add, check=False)
    assert (failed.returncode, "Traceback" in failed.stderr) == (2, False)
    (tmp_path / "model-key.pem").rmdir()
    stack.cli(*add)
    with DeviceClient.from_config(tmp_path / "config.toml") as client:
        send_heartbeat(stack, client)


def test_one_device_cannot_publish_as_another_or_get_its_shadow_or_model(stack, ada, tmp_path):
    bea, namespace = enrol(stack.cloud, tmp_path), stack.cloud.settings.namespace
    version = give_model(stack, bea.patient)
    with pytest.raises(ConnectionRefusedError), DeviceClient.from_config(ada.config, device=bea.device):
        pass
    with ada.connect() as device, bea.connect() as owner:
        others = [topics.uplink(namespace, bea.device, lane) for lane in topics.LANES]
        others += [topics.downlink(namespace, bea.device), f"$aws/things/{bea.device}/shadow/get"]
        others += [f"$aws/things/{ada.device}/shadow/update"]
        assert {device.publish(topic, b"{}") for topic in others} == {NOT_AUTHORIZED}
        private = topics.downlink(namespace, bea.device), f"$aws/things/{bea.device}/shadow/get/accepted"
        assert {device.subscribe(topic) for topic in (*private, f"{namespace}/+/down", "#")} == {
            NOT_AUTHORIZED
        }

        for client in (device, owner):
            assert client.subscribe() < 128
            client.send("status", ModelRequest(version=version))
            stack.drain("status")
        assert json.loads(wait_for(owner.received)[0])["patient"] == bea.patient
        assert device.received() == []


def test_a_reassigned_devices_backlog_stays_with_the_former_patient(stack, ada):
    bea, inbox = add_patient(stack.cloud), inbox_for(stack, ada.patient)
    with ada.connect() as device:
        send_heartbeat(stack, device)
        view = stack.cli_json("device", "assign", ada.device, "--patient", bea)
        handover_s = view["assignments"][-1]["since_s"]
        device.send("features", features(handover_s - 100, 8))
    wait_for(lambda: list_batches(stack.cloud, bea))
    counts = [len(read_features(stack.cloud, each, "spectral6")[0].block) for each in (ada.patient, bea)]
    assert counts == [3, 4]
    desired = shadow(stack.cloud, ada.device)
    assert (desired["patient"], desired["patient_since_s"]) == (bea, handover_s)
    assert "out of service" in wait_for_texts(inbox, 1)[0]


def test_a_rollout_goes_in_stages_and_one_that_harms_a_device_is_reverted(stack, tmp_path):
    cloud, group = stack.cloud, unique("ward")
    operator = stack.inbox(cloud.settings.operator_topic)
    reached = set()

    def step_rollout(rollout):
        """Send each device's heartbeat, with a fault if its outbox is too small, and advance the rollout."""
        for client in clients:
            desired = shadow(cloud, client.device)
            faults = ["disk-full"] * (desired["settings"].get("outbox_mb") == 1)
            send_heartbeat(stack, client, *faults, settings_version=desired["settings_version"])
        stack.tick("watch")
        view = rollouts.show_rollout(cloud, OPERATOR, rollout)
        reached.add(view.reached)
        return view if view.ended_s else None

    with ExitStack() as exits:
        clients = [exits.enter_context(enrol(cloud, tmp_path, group).connect()) for _ in range(2)]
        for client in clients:
            send_heartbeat(stack, client)
        options = "--group", group, "--stages", "50,100", "--soak", 0
        good = stack.cli_json("rollout", "start", "outbox_mb=500", *options)["id"]
        assert (wait_for(lambda: step_rollout(good)).state, reached) == ("done", {1, 2})
        request = rollouts.NewRollout(group=group, settings={"outbox_mb": 1}, stages=(50, 100), soak_s=0)
        bad = rollouts.start_rollout(cloud, OPERATOR, request).id
        ended = wait_for(lambda: step_rollout(bad))
    assert (ended.state, ended.reached) == ("reverted", 1)
    assert [shadow(cloud, client.device)["settings"]["outbox_mb"] for client in clients] == [500, 500]
    assert "is unhealthy" in stack.cli("rollout", "show", bad).stdout
    wait_for(lambda: any(bad in message.text for message in operator.messages()))


def test_a_patients_data_is_exported_and_then_erased_with_its_old_versions(stack, ada, tmp_path):
    cloud, clip = stack.cloud, f"clips/{ada.patient}/episode"
    inbox_for(stack, ada.patient)
    for content in (b"old", b"new"):
        cloud.s3.put_object(Bucket=cloud.settings.bucket, Key=clip, Body=content)
    with ada.connect() as device:
        device.send("features", features(MARCH_1_S))
        wait_for(lambda: cloud.table.get(Day, day_key(ada.patient, MARCH_1_S // 86_400)))
        day = stack.cli("patient", "timeline", ada.patient, "--date", "2026-03-01").stdout
        assert "2026-03-01 00:05:00 UTC   2026-03-02 00:00:00 UTC   gap: no-data" in day

        stack.cli("patient", "export", ada.patient, "--out", out := tmp_path / "ada.zip")
        archive = ZipFile(out)
        assert (archive.read("clips/episode"), out.stat().st_mode & 0o777) == (b"new", 0o600)
        assert json.loads(archive.read("tables/patient.json"))[0]["name"] == "Ada"
        [stored] = [name for name in archive.namelist() if name.startswith("features/")]
        assert archive.read(stored) == features(MARCH_1_S).encode()

        assert stack.cli("patient", "erase", ada.patient, check=False).returncode == 2
        with stack.paused("features"):
            device.send("features", features(MARCH_1_S + 300))
            stack.cli("patient", "erase", ada.patient, "--confirm", ada.patient)
    stack.drain("features")
    roots = ("features", "clips", "exports")
    assert [key for root in roots for key in versions(cloud, f"{root}/{ada.patient}/")] == []
    assert list(cloud.table.documents(patient_partition(ada.patient))) == []
    assert not [topic for topic in cloud.sns.list_topics()["Topics"] if ada.patient in topic["TopicArn"]]
    assert (
        ada.patient not in json.dumps(shadow(cloud, ada.device)) + show(stack, ada.device).model_dump_json()
    )


def test_the_hourly_run_handles_a_day_that_is_due_for_compaction(stack, ada):
    key = day_key(ada.patient, MARCH_1_S // 86_400)
    with ada.connect() as device:
        for start_s in (0, 300):
            device.send("features", features(MARCH_1_S + start_s))
    wait_for(lambda: len(list_batches(stack.cloud, ada.patient)) == 2)
    stack.drain("features")
    stack.cloud.table.update(
        lambda: stack.cloud.table.get(Day, key), lambda day: setattr(day, "compact_s", 1)
    )
    stack.tick("records")
    # Its objects are too young to join, so it is put off until they are an hour old.
    wait_for(lambda: stack.cloud.table.get(Day, key).compact_s > time.time() + 3000)
