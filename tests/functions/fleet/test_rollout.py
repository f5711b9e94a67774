import itertools
import time

import pytest
from pydantic import ValidationError

from functions.errors import ConflictError
from functions.fleet.rollout import advance_rollout
from functions.operations import devices, patients, rollouts
from functions.store.devices import load_device
from functions.store.rollouts import load_rollout
from preictal.errors import InputError
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import send_heartbeat, shadow, survives


class Ward:
    """Four healthy devices of one group, on a clock that the test moves."""

    def __init__(self, cloud, folder):
        self.cloud, self.now_s = cloud, time.time()
        self.patients = {
            each.device: each.patient for each in (enrol(cloud, folder, "ward") for _ in range(4))
        }
        self.send_heartbeats()

    def start(self, **options):
        defaults = {"group": "ward", "settings": {"batch_s": 60}, "stages": (25, 100), "soak_s": 100}
        self.id = rollouts.start_rollout(self.cloud, OPERATOR, rollouts.NewRollout(**defaults | options)).id
        self.now_s = max(self.now_s, time.time())

    def changed(self):
        return [each for each in self.patients if shadow(self.cloud, each)["settings"].get("batch_s") == 60]

    def send_heartbeats(self, *faults, only=None):
        self.now_s += 1
        for device in only or self.patients:
            version = load_device(self.cloud.table, device).settings_version
            send_heartbeat(self.cloud, device, *faults, at_s=self.now_s, settings_version=version)

    def advance(self, after_s=0, budget_s=60):
        self.now_s += after_s
        advance_rollout(self.cloud, load_rollout(self.cloud.table, self.id), self.now_s, budget_s)
        return load_rollout(self.cloud.table, self.id)

    def soak(self, only=None):
        self.send_heartbeats(only=only)
        self.advance()
        self.now_s += 100
        self.send_heartbeats(only=only)
        return self.advance()


@pytest.fixture
def ward(cloud, tmp_path):
    return Ward(cloud, tmp_path)


@pytest.mark.slow
def test_a_stage_ends_only_when_its_devices_have_confirmed_and_reported_after_the_soak(cloud, ward, tmp_path):
    outsider = enrol(cloud, tmp_path).device
    ward.start()
    assert len(ward.changed()) == 1
    assert ward.advance(150).confirmed_s is None
    ward.send_heartbeats()
    assert ward.advance().confirmed_s == ward.now_s
    assert ward.advance(100).reached == 1
    ward.send_heartbeats()
    assert (ward.advance().state, len(ward.changed())) == ("running", 4)
    assert ward.soak().state == "done"
    assert load_device(cloud.table, outsider).settings.batch_s is None
    assert shadow(cloud, enrol(cloud, tmp_path, "ward").device)["settings"]["batch_s"] == 60


@pytest.mark.slow
def test_a_fault_between_two_checks_reverts_every_device_even_if_it_has_recovered(ward):
    ward.start()
    ward.soak()
    faulty = ward.changed()[-1]
    ward.send_heartbeats("disk-full", only=[faulty])
    ward.send_heartbeats()
    rollout = ward.advance()
    assert (rollout.state, rollout.reason) == ("reverted", f"1 of 4 devices failed: {faulty} is unhealthy.")
    assert ward.changed() == []


def test_a_device_that_never_confirms_reverts_the_rollout(ward):
    ward.start(confirm_s=120)
    assert ward.advance(110).state == "running"
    assert "is unconfirmed" in ward.advance(20).reason
    assert ward.changed() == []


def test_devices_that_were_unhealthy_before_go_last_and_do_not_count(ward):
    healthy, *faulty = ward.patients
    ward.send_heartbeats("electrodes-off", only=faulty)
    ward.start()
    assert ward.changed() == [healthy]
    ward.soak(only=[healthy])
    assert (ward.soak(only=[healthy]).state, len(ward.changed())) == ("done", 4)


def test_a_tolerated_share_of_failures_does_not_stop_it(ward):
    ward.start(stages=(100,), tolerated_share=0.25)
    faulty, *healthy = ward.patients
    ward.send_heartbeats("electrodes-off", only=[faulty])
    assert ward.soak(only=healthy).state == "done"


def test_a_stage_whose_only_device_is_off_the_headset_proves_nothing(cloud, ward):
    ward.start(confirm_s=300)
    [canary] = ward.changed()
    patients.set_off_headset(cloud, OPERATOR, ward.patients[canary], patients.OffHeadset(minutes=60))
    assert ward.soak().reached == 1
    assert "none can show" in ward.advance(300).reason


@pytest.mark.slow
def test_steps_that_crash_or_run_out_of_time_still_revert_to_each_devices_own_settings(cloud, ward):
    ward.start(settings={"ring_hours": 2, "batch_s": 5}, stages=(100,))
    ward.soak()
    ward.start(stages=(100,))
    ward.send_heartbeats("settings-refused")
    assert ward.advance(budget_s=-1).state == "reverting"
    assert any(survives(cloud, step, ward.advance) for step in itertools.islice(itertools.count(1, 2), 20))
    ward.send_heartbeats()
    for device in ward.patients:
        settings = shadow(cloud, device)["settings"]
        assert (settings["batch_s"], settings["ring_hours"], shadow(cloud, device)["settings_version"]) == (
            5,
            2,
            3,
        )


def test_a_group_has_one_rollout_at_a_time_and_a_step_cannot_outrun_a_stop(cloud, ward):
    ward.start()
    with pytest.raises(ConflictError, match="is running"):
        ward.start()
    with pytest.raises(ConflictError, match="is running"):
        devices.move_device(cloud, OPERATOR, ward.changed()[0], devices.Regrouping(group="other"))
    ward.send_heartbeats()
    read_before_the_stop = ward.advance()
    assert rollouts.stop_rollout(cloud, OPERATOR, ward.id).state == "reverted"
    ward.now_s += 100
    for device in ward.patients:
        send_heartbeat(cloud, device, at_s=ward.now_s, settings_version=2)
    advance_rollout(cloud, read_before_the_stop, ward.now_s, 60)
    assert ward.changed() == []
    ward.start()
    listed = rollouts.list_rollouts(cloud, OPERATOR, rollouts.RolloutQuery()).items
    assert [each.state for each in listed] == ["running", "reverted"]


def test_a_rollout_that_could_not_work_is_refused(ward):
    with pytest.raises(InputError, match="has no devices"):
        ward.start(group="wards")
    with pytest.raises(InputError, match="Name a setting"):
        ward.start(settings={})
    for stages in ((50,), (50, 50, 100), (0, 100)):
        with pytest.raises(ValidationError, match="rising percentages"):
            ward.start(stages=stages)
    ward.send_heartbeats("signal-lost")
    with pytest.raises(ConflictError, match="No device of group ward is healthy"):
        ward.start()


def test_a_group_too_large_to_watch_is_refused_and_one_at_the_limit_is_not(ward, monkeypatch):
    monkeypatch.setattr(rollouts, "MAX_GROUP_SIZE", 3)
    with pytest.raises(ConflictError, match="Split it"):
        ward.start()
    assert ward.changed() == []
    monkeypatch.setattr(rollouts, "MAX_GROUP_SIZE", 4)
    ward.start()
    assert len(ward.changed()) == 1
