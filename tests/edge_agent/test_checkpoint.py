"""What the agent keeps across a restart, a kill or a reboot."""

import numpy as np
import pytest

from preictal.errors import InputError
from tests.edge_agent.scenarios import BEFORE_MIDNIGHT, BEFORE_MIDNIGHT_S
from tests.support.agent_bench import FakeClocks
from tests.support.signals import amplitude_model, write_synthetic_eeg
from tests.support.waiting import wait_for


def test_a_state_folder_is_not_used_for_another_device(healthy):
    healthy.run()
    healthy.configure(cloud={"device": "another"})
    with pytest.raises(InputError, match=f"holds the data of device {healthy.id}"):
        healthy.run()


def test_after_a_kill_an_open_warning_sounds_again_at_once(warning_device):
    with warning_device.process("--stay"):
        warning_device.status(lambda status: status.sounding)
    with warning_device.running():
        assert warning_device.status().sounding


def test_a_finished_replay_warns_again_when_it_is_played_again(warning_device, caplog):
    warning_device.run()
    warning_device.run()
    assert caplog.text.count("SEIZURE WARNING") == 2


def test_an_answered_warning_stays_quiet_after_a_restart(standalone):
    standalone.replay(write_synthetic_eeg(standalone.folder / "a.edf", ("preictal", 14_400)), speed=100)
    standalone.use_model(amplitude_model())
    with standalone.running() as agent:
        standalone.status(lambda status: status.sounding)
        agent.press()
    with standalone.running():
        assert (standalone.status().state, standalone.status().sounding) == ("warning", False)


@pytest.mark.parametrize(("off_for_s", "state"), [(0, "warning"), (86_400, "low")])
def test_after_a_reboot_a_warning_sounds_again_only_if_the_true_time_is_within_it(
    device, tmp_path, off_for_s, state
):
    device.replay(write_synthetic_eeg(tmp_path / "a.edf", ("preictal", 120)))
    device.use_model(amplitude_model())
    device.link.cut()
    earlier = FakeClocks(-off_for_s, boot="before")
    earlier.synchronised = lambda: True
    with device.running(earlier):
        device.status(lambda status: status.sounding)

    device.replay(write_synthetic_eeg(tmp_path / "b.edf", ("interictal", 120)))
    with device.running(FakeClocks(-off_for_s, boot="after")):
        assert not device.status(lambda status: status.state == "low").sounding
        device.link.restore()
        assert device.heartbeat(lambda heartbeat: True).state == state


def test_a_killed_replay_goes_on_without_losing_or_moving_a_window(device, tmp_path):
    device.replay(
        write_synthetic_eeg(tmp_path / "a.edf", ("interictal", 7200)), start=BEFORE_MIDNIGHT, speed=1000
    )
    device.set_desired(upload_sets=["spectral6", "lightweight"])
    with device.process():
        wait_for(lambda: len(device.window_starts("spectral6")))
    assert len(device.window_starts("spectral6")) < 240
    device.run()

    for name, step_s, count in ("spectral6", 30, 240), ("lightweight", 5.12, 1406):
        starts_s = np.unique((device.window_starts(name) - BEFORE_MIDNIGHT_S).round(3))
        assert starts_s == pytest.approx(step_s * np.arange(count))
