"""The doctor, the test alarm and the signing request."""

import re
import shutil

import pytest
from cryptography import x509

from edge_agent.diagnostics.doctor import run_checks
from edge_agent.identity import make_key, read_key
from infra.pi.check import UNIT, CheckError, check_unit
from preictal.errors import InputError
from preictal.montage import Montage
from tests.support.cli import preictal, preictal_json
from tests.support.signals import amplitude_model, write_synthetic_eeg
from tests.support.waiting import DEADLINE_S, wait_for


@pytest.fixture
def ready(device):
    device.replay(write_synthetic_eeg(device.folder / "a.edf", ("interictal", 120)))
    device.use_model(amplitude_model())
    device.configure(alarm={"command": ["sh", "-c", 'echo $PREICTAL_SOUND >> "$0"', device.folder / "heard"]})
    return device


def complaints(home):
    return {each.check: each for each in run_checks(home.config, DEADLINE_S) if each.verdict != "ok"}


def test_a_healthy_device_passes_every_check(ready):
    result = preictal_json("edge", "doctor", "--config", ready.config, "--wait-s", DEADLINE_S)
    checks = ["config", "disk", "certificate", "link", "clock", "source", "model", "detector", "alarm"]
    assert [(each["check"], each["verdict"]) for each in result["checks"]] == [
        (each, "ok") for each in checks
    ]


def other_key(device):
    make_key(device.folder / "private.key")


def other_montage(device):
    device.use_model(amplitude_model(montage=Montage(channels=("O1", "O2"), rate_hz=100)))


@pytest.mark.parametrize(
    ("damage", "check", "advice"),
    [
        (lambda device: device.configure(source={"sped": 1}), "config", "write speed"),
        (other_key, "certificate", "was not issued for.*device rotate"),
        (lambda device: (device.folder / "private.key").chmod(0o644), "certificate", "chmod 600"),
        (lambda device: (device.folder / "model-key.pem").write_text("x"), "certificate", "model key"),
        (lambda device: (device.folder / "certificate.pem").unlink(), "certificate", "Put it in place"),
        (lambda device: device.link.cut(), "link", "No link to 127.0.0.1.*Check"),
        (
            lambda device: write_synthetic_eeg(device.folder / "a.edf", ("flat", 9), ("interictal", 9)),
            "source",
            "C3, C4",
        ),
        (other_montage, "model", "no channel O1.*Train again"),
        (lambda device: device.desire(active_model=3), "model", "Model 3 is not on this device"),
        (lambda device: device.configure(alarm={"command": ["nowhere"]}), "alarm", "no program nowhere"),
    ],
)
def test_the_doctor_names_what_is_wrong_and_how_to_mend_it(ready, damage, check, advice):
    damage(ready)
    assert re.search(advice, complaints(ready)[check].detail)


def test_the_doctor_and_the_test_alarm_go_through_a_running_agent_without_taking_its_link(ready):
    with (ready.folder / "log").open("w") as log, ready.process("--stay", stderr=log):
        ready.status(lambda now: now.state == "low" and not now.link_problem)
        assert complaints(ready) == {}
        done = preictal("edge", "test-alarm", "--config", ready.config, "--wait-s", DEADLINE_S)

    assert done.returncode == 0, done.stdout
    assert [alarm.test for alarm in wait_for(lambda: ready.got("alarms"))] == [True]
    assert "test" in (ready.folder / "heard").read_text().split()
    assert (ready.folder / "log").read_text().count("Connected") == 1


def test_with_no_agent_the_test_alarm_sounds_and_sends_by_itself_and_says_what_failed(ready):
    assert preictal("edge", "test-alarm", "--config", ready.config, "--wait-s", DEADLINE_S).returncode == 0
    assert [alarm.test for alarm in wait_for(lambda: ready.got("alarms"))] == [True]
    assert (ready.folder / "heard").read_text().split() == ["test", "quiet"]

    ready.link.cut()
    done = preictal("edge", "test-alarm", "--config", ready.config)
    assert (done.returncode, "has not left" in done.stdout) == (1, True)


def test_a_state_folder_is_not_used_for_another_device(ready):
    ready.run()
    ready.configure(cloud={"device": "another"})
    with pytest.raises(InputError, match=f"holds the data of device {ready.id}"):
        ready.run()


def test_a_damaged_certificate_stops_a_replay_but_not_a_live_headset_with_a_model(ready):
    (ready.folder / "certificate.pem").write_text("damaged")
    with pytest.raises(InputError, match="certificate or key cannot be used"):
        ready.run()

    before, _, after = ready.config.read_text().partition("[source]")
    ready.config.write_text(before + after[after.index("[model]") :])
    ready.configure(source={"kind": "brainflow", "board": "synthetic"})
    with ready.running():
        assert "certificate" in ready.status(lambda now: now.signal).link_problem


def test_a_signing_request_makes_a_private_key_once_and_never_replaces_it(tmp_path):
    requests = [preictal("edge", "csr", cwd=tmp_path).stdout.encode() for _ in range(2)]
    key = tmp_path / "private.key"
    assert key.stat().st_mode & 0o777 == 0o600
    for request in map(x509.load_pem_x509_csr, requests):
        assert request.is_signature_valid
        assert request.public_key() == read_key(key).public_key()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_the_unit_verifies_and_a_misspelt_one_would_not():
    check_unit()
    with pytest.raises(CheckError, match="WatchdogSek"):
        check_unit(UNIT.read_text().replace("WatchdogSec", "WatchdogSek"))
