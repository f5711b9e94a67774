"""Fetching, refusing and swapping models in the running agent."""

import socket

import numpy as np

from preictal.montage import Montage
from tests.edge_agent.scenarios import (
    ALARM_ON,
    SHORT,
    START_S,
    detections,
    install,
    play,
    running_model_1,
)
from tests.support.signals import (
    amplitude_model,
    rhythm_detector,
)
from tests.support.waiting import DEADLINE_S, wait_for

OTHER_MONTAGE = Montage(channels=("O1", "O2"), rate_hz=100)


def model_refusal(heartbeat):
    return " ".join(fault.detail for fault in heartbeat.faults if fault.code == "model-refused")


def test_each_bad_bundle_is_refused_with_its_cause_while_the_last_good_model_goes_on(device):
    good = amplitude_model(seed=2)
    others = device.offer(6, good, patient="someone-else")
    offers = {
        "checksum differs": device.offer(2, good, served=good[:-1] + b"\1"),
        "cut short": device.offer(3, good, served=good[:500]),
        "no channel O1": device.offer(4, amplitude_model(montage=OTHER_MONTAGE)),
        "another patient": device.offer(5, good, patient="someone-else"),
        "no valid signature": others.model_copy(update={"patient": device.patient}),
        "not a model bundle": device.offer(7, b"signed, but no bundle"),
        "not https": device.offer(8, good).model_copy(update={"url": "ftp://127.0.0.1/model"}),
    }
    play(device, ("interictal", 14_400), speed=60)
    device.configure(settings={"batch_s": 30})
    with running_model_1(device, amplitude_model()):
        for cause, offer in offers.items():
            device.set_desired(active_model=offer.version)
            device.answer_request(offer)
            heartbeat = device.heartbeat(lambda heartbeat, cause=cause: cause in model_refusal(heartbeat))
            assert heartbeat.active_model == 1
        judged = len(device.window_starts("risk", 1))
        wait_for(lambda: len(device.window_starts("risk", 1)) > judged)
        device.set_desired(active_model=1)
        device.heartbeat(lambda heartbeat: not heartbeat.faults)

    judged_s = device.window_starts("risk", 1)
    assert np.array_equal(judged_s, START_S + 30 * np.arange(len(judged_s)))


def test_a_restart_is_not_reported_as_recovery_from_a_refused_model(device):
    play(device, ("interictal", 60))
    device.set_desired(active_model=1)
    with device.running():
        device.answer_request(device.offer(1, b"signed, but no bundle"))
        before = device.heartbeat(model_refusal)
    with device.running():
        assert model_refusal(
            device.heartbeat(
                lambda heartbeat: heartbeat.sequence > before.sequence and device.requests(1) > 1
            )
        )


def test_a_swap_and_a_rollback_keep_the_open_warning_and_need_no_second_download(device):
    play(device, ("preictal", 14_400), speed=120)
    with running_model_1(device, amplitude_model()):
        wait_for(lambda: device.received("alarms"))
        install(device, 2, amplitude_model("temporal"))
        wait_for(lambda: any(alarm.model_version == 2 for alarm in device.received("alarms")))
        requests = device.requests(1)
        device.set_desired(active_model=1)
        device.heartbeat(lambda heartbeat: heartbeat.active_model == 1 and heartbeat.state == "warning")
        assert device.requests(1) == requests

    assert {alarm.started_s for alarm in device.received("alarms")} == {START_S + 90}


def test_a_kill_in_mid_download_leaves_the_old_model_and_the_new_one_is_fetched_again(device):
    play(device, ("interictal", 3600), speed=1)
    new = amplitude_model(seed=2)
    with device.running():
        install(device, 1, amplitude_model())
    device.set_desired(active_model=2)
    with socket.create_server(("127.0.0.1", 0)) as server, device.process() as agent:
        server.settimeout(DEADLINE_S)
        url = f"http://127.0.0.1:{server.getsockname()[1]}/model"
        device.answer_request(device.offer(2, new).model_copy(update={"url": url}))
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
        device.answer_request(device.offer(2, new), request=asked + 1)
        device.status(lambda status: status.active_model == 2)


def test_a_failed_download_is_tried_again_with_a_fresh_request(device):
    play(device, ("interictal", 60))
    offer = device.offer(1, amplitude_model())
    device.set_desired(active_model=1)
    with device.running():
        device.answer_request(offer.model_copy(update={"url": device.url("get_object", "gone")}))
        device.answer_request(offer, request=2)
        assert device.status(lambda status: status.active_model == 1).faults == {}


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
    device.set_desired(silent_model=1)
    with device.running():
        device.answer_request(device.offer(1, amplitude_model()))
        status = device.status(lambda status: status.state == "not-predicting")
        device.set_desired(upload_sets=["temporal"])
        wait_for(lambda: len(device.window_starts("risk", 1)))

    risks = [
        batch.block.values for batch in device.received("features") if batch.header.feature_set == "risk"
    ]
    assert np.concatenate(risks).min() > 0.9
    assert (status.silent_model, status.sounding, device.received("alarms")) == (1, False, [])


def test_the_patients_own_detector_is_verified_kept_across_a_restart_and_dropped_on_request(device):
    def refusal(heartbeat):
        return " ".join(fault.detail for fault in heartbeat.faults)

    play(device, *SHORT)
    own = rhythm_detector(4.5)
    device.set_desired(active_model=1, detection=ALARM_ON | {"detector": 2})
    with device.running():
        device.answer_request(device.offer(1, amplitude_model()))
        device.answer_request(device.offer(2, own))
        assert {each.detector_version for each in detections(device)} == {2}
        device.heartbeat(lambda heartbeat: (heartbeat.active_model, heartbeat.detector.version) == (1, 2))
    device.link.cut()
    with device.running():
        assert device.status().detector.version == 2
        device.link.restore()
        device.set_desired(detection=ALARM_ON)
        device.heartbeat(lambda heartbeat: heartbeat.detector.version is None and not heartbeat.faults)
        for cause, offer in {
            "checksum differs": device.offer(3, own, served=own[:-1] + b"\1"),
            "predicts seizures": device.offer(4, amplitude_model()),
        }.items():
            device.set_desired(detection=ALARM_ON | {"detector": offer.version})
            device.answer_request(offer)
            heartbeat = device.heartbeat(lambda heartbeat, cause=cause: cause in refusal(heartbeat))
            assert (heartbeat.active_model, heartbeat.detector.version) == (1, None)
