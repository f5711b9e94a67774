"""Models, placements, reassignment and clips, as the cloud orders them."""

import socket
import time
from contextlib import contextmanager

import numpy as np
import pytest

from preictal.montage import Montage
from preictal.wire.batches import STAGE_COLUMN, FeatureBatch
from preictal.wire.messages import Acknowledgement, Alarm, ClipRequest
from tests.support.signals import amplitude_model, synthetic_eeg, write_synthetic_eeg
from tests.support.waiting import DEADLINE_S, wait_for

START, START_S = "2026-01-01T00:00:00Z", 1_767_225_600
ELSEWHERE = Montage(channels=("O1", "O2"), rate_hz=100)


def play(device, *parts, **keys):
    device.replay(write_synthetic_eeg(device.folder / f"{len(parts)}.edf", *parts), **{"start": START} | keys)


def install(device, version, content, **desired):
    device.desire(active_model=version, **desired)
    device.answer(device.offer(version, content))
    device.heartbeat(lambda beat: beat.active_model == version)


@contextmanager
def running_model_1(device, content, **desired):
    """The shadow names it before the agent starts, so that the replay waits for it."""
    device.desire(active_model=1, **desired)
    with device.running():
        install(device, 1, content, **desired)
        yield


def refusal(beat):
    return " ".join(fault.detail for fault in beat.faults if fault.code == "model-refused")


def cloud_alarm(name, ends_s, level=3, revision=0):
    times = {"started_s": ends_s - 600, "fired_s": ends_s - 600, "ends_s": ends_s}
    return Alarm(warning_id=name, revision=revision, lead_s=300, level=level, risk=0.9, **times)


def test_each_bad_bundle_is_refused_with_its_cause_while_the_last_good_model_goes_on(device):
    good = amplitude_model(seed=2)
    others = device.offer(6, good, patient="someone-else")
    offers = {
        "checksum differs": device.offer(2, good, served=good[:-1] + b"\1"),
        "cut short": device.offer(3, good, served=good[:500]),
        "no channel O1": device.offer(4, amplitude_model(montage=ELSEWHERE)),
        "another patient": device.offer(5, good, patient="someone-else"),
        "no valid signature": others.model_copy(update={"patient": device.patient}),
        "not a model bundle": device.offer(7, b"signed, but no bundle"),
        "not https": device.offer(8, good).model_copy(update={"url": "ftp://127.0.0.1/model"}),
    }
    play(device, ("interictal", 14_400), speed=60)
    device.configure(settings={"batch_s": 30})
    with running_model_1(device, amplitude_model()):
        for cause, offer in offers.items():
            device.desire(active_model=offer.version)
            device.answer(offer)
            beat = device.heartbeat(lambda beat, cause=cause: cause in refusal(beat))
            assert beat.active_model == 1
        judged = len(device.window_starts("risk", 1))
        wait_for(lambda: len(device.window_starts("risk", 1)) > judged)
        device.desire(active_model=1)
        device.heartbeat(lambda beat: not beat.faults)

    judged_s = device.window_starts("risk", 1)
    assert np.array_equal(judged_s, START_S + 30 * np.arange(len(judged_s)))


def test_a_restart_is_not_reported_as_recovery_from_a_refused_model(device):
    play(device, ("interictal", 60))
    device.desire(active_model=1)
    with device.running():
        device.answer(device.offer(1, b"signed, but no bundle"))
        before = device.heartbeat(refusal)
    with device.running():
        assert refusal(
            device.heartbeat(lambda beat: beat.sequence > before.sequence and device.requests(1) > 1)
        )


def test_a_swap_and_a_rollback_keep_the_open_warning_and_need_no_second_download(device):
    play(device, ("preictal", 14_400), speed=120)
    with running_model_1(device, amplitude_model()):
        wait_for(lambda: device.got("alarms"))
        install(device, 2, amplitude_model("temporal"))
        wait_for(lambda: any(alarm.model_version == 2 for alarm in device.got("alarms")))
        requests = device.requests(1)
        device.desire(active_model=1)
        device.heartbeat(lambda beat: beat.active_model == 1 and beat.state == "warning")
        assert device.requests(1) == requests

    assert {alarm.started_s for alarm in device.got("alarms")} == {START_S + 90}


def test_a_kill_in_mid_download_leaves_the_old_model_and_the_new_one_is_fetched_again(device):
    play(device, ("interictal", 3600), speed=1)
    new = amplitude_model(seed=2)
    with device.running():
        install(device, 1, amplitude_model())
    device.desire(active_model=2)
    with socket.create_server(("127.0.0.1", 0)) as server, device.process() as agent:
        server.settimeout(DEADLINE_S)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/model"
        device.answer(device.offer(2, new).model_copy(update={"url": url}))
        with server.accept()[0] as download:
            download.recv(4096)
            download.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % len(new) + new[:500])
            agent.kill()
            agent.wait()

    asked = device.requests(2)
    device.link.cut()
    with device.running():
        assert device.status().active_model == 1
        device.link.restore()
        device.answer(device.offer(2, new), request=asked + 1)
        device.status(lambda now: now.active_model == 2)


def test_a_failed_download_is_tried_again_with_a_fresh_request(device):
    play(device, ("interictal", 60))
    offer = device.offer(1, amplitude_model())
    device.desire(active_model=1)
    with device.running():
        device.answer(offer.model_copy(update={"url": device.url("get_object", "gone")}))
        device.answer(offer, request=2)
        assert device.status(lambda now: now.active_model == 1).faults == {}


def test_a_stored_model_that_was_altered_on_disk_is_not_run(device):
    play(device, ("interictal", 60))
    with device.running():
        install(device, 1, amplitude_model())
    [stored] = (device.state_dir / "models").iterdir()
    stored.write_bytes(stored.read_bytes().partition(b"\n")[0] + b"\n" + amplitude_model(seed=2))
    with device.running():
        wait_for(lambda: device.requests(1) >= 2)
        assert device.status().active_model is None


def test_a_silent_model_is_scored_but_warns_no_one(device):
    play(device, ("preictal", 600))
    device.desire(silent_model=1)
    with device.running():
        device.answer(device.offer(1, amplitude_model()))
        status = device.status(lambda now: now.state == "not-predicting")
        device.desire(upload_sets=["temporal"])
        wait_for(lambda: len(device.window_starts("risk", 1)))

    risks = [batch.block.values for batch in device.got("features") if batch.header.feature_set == "risk"]
    assert np.concatenate(risks).min() > 0.9
    assert (status.silent_model, status.sounding, device.got("alarms")) == (1, False, [])


@pytest.mark.parametrize("placement", ["cloud", "split"])
def test_with_the_model_in_the_cloud_its_columns_go_up_in_order_and_an_alarm_only_if_it_fails(
    device, placement
):
    play(device, ("interictal", 60), ("flat", 60), ("preictal", 240))
    with running_model_1(device, amplitude_model("temporal"), placement=placement):
        wait_for(lambda: sum(len(batch.block) for batch in device.got("live")) >= 18)
        assert not device.status(lambda now: now.state == "warning").sounding
        assert device.got("alarms") == []
        device.link.cut()
        device.status(lambda now: now.sounding)
        device.link.restore()
        alarm = wait_for(lambda: device.got("alarms"))[0]

    batches = sorted(device.got("live"), key=lambda batch: batch.header.sequence)
    assert [batch.header.sequence for batch in batches] == list(range(len(batches)))
    assert len({(batch.header.stream, batch.header.model_version) for batch in batches}) == 1
    assert (
        np.concatenate([b.block.usable for b in batches]).tolist() == [True] * 3 + [False] * 3 + [True] * 12
    )
    assert (batches[0].block.names[-1] == STAGE_COLUMN) == (placement == "split")
    # The third preictal window of 20 s ends at 180 s, and the cloud would name the warning by that.
    assert alarm.warning_id == f"w{START_S + 180}000"


def test_a_cloud_alarm_sounds_unless_it_is_past_and_an_answer_quiets_only_its_level(device, caplog):
    play(device, ("interictal", 600), speed=1, start="now")
    with device.running() as agent:
        device.heartbeat(lambda beat: True)
        device.send(cloud_alarm("past", time.time() - 60))
        device.send(cloud_alarm("live", ends_s := time.time() + 600))
        device.status(lambda now: now.sounding)
        device.send(Acknowledgement(warning_id="live", level=3, at_s=time.time()))
        assert device.status(lambda now: not now.sounding).state == "warning"
        device.send(cloud_alarm("live", ends_s, level=4, revision=1))
        device.status(lambda now: now.sounding)
        agent.press()
        [answer] = wait_for(lambda: device.got("alarms"))

    assert (answer.kind, answer.warning_id, answer.level) == ("acknowledgement", "live", 4)
    assert "past" not in caplog.text


def test_a_new_patient_inherits_no_model_warning_or_raw_eeg_and_the_backlog_is_kept(device):
    play(device, ("preictal", 14_400), speed=120)
    with running_model_1(device, amplitude_model(), upload_clips=True):
        device.link.cut()
        device.status(lambda now: now.sounding)
        wait_for(lambda: list(device.state_dir.glob("ring/*.npz")))
        device.desire(patient="next", patient_since_s=START_S + 45, active_model=None, upload_features=False)
        device.link.restore()
        device.status(lambda now: not now.sounding and now.state != "warning" and now.active_model is None)
        wait_for(lambda: not list(device.state_dir.glob(f"*/{device.patient}*")))

    starts_s = device.window_starts("spectral6")
    assert len(starts_s) >= 3
    assert np.array_equal(starts_s, START_S + 30 * np.arange(len(starts_s)))


def test_a_clip_is_uploaded_only_with_the_second_consent(device):
    def ask(episode, start_s):
        url = device.url("put_object", f"clips/{device.id}/{episode}")
        device.send(ClipRequest(episode=episode, start_s=start_s, end_s=start_s + 20, url=url))
        return wait_for(lambda: [r for r in device.got("status", "clip-report") if r.episode == episode])[0]

    play(device, ("interictal", 120))
    device.desire(upload_clips=True)
    with device.running():
        device.status(lambda now: now.state == "not-predicting")
        assert ask("held", START_S + 50).uploaded
        assert "no longer holds" in ask("old", START_S - 3600).reason
        device.desire(upload_clips=False, settings_version=1)
        device.heartbeat(lambda beat: beat.settings_version == 1)
        assert "not consented" in ask("withdrawn", START_S + 50).reason
        wait_for(lambda: not list(device.state_dir.glob("ring/*")))

    bucket = device.cloud.settings.bucket
    [stored] = device.cloud.s3.list_objects_v2(Bucket=bucket, Prefix=f"clips/{device.id}")["Contents"]
    clip = FeatureBatch.decode(
        device.cloud.s3.get_object(Bucket=bucket, Key=stored["Key"])["Body"].read()
    ).block
    assert (clip.names, clip.start_s[0]) == (("C3", "C4"), START_S + 50)
    assert pytest.approx(synthetic_eeg(("interictal", 120))[:, 5000:7000], abs=0.01) == clip.values.T
