"""The local alarm when the cloud runs the model."""

import time

import numpy as np
import pytest

from preictal.wire.batches import STAGE_COLUMN
from preictal.wire.messages import Acknowledgement, Alarm
from tests.edge_agent.scenarios import START_S, play, running_model_1
from tests.support.signals import amplitude_model
from tests.support.waiting import wait_for


def cloud_alarm(name, ends_s, level=3, revision=0):
    times = {"started_s": ends_s - 600, "fired_s": ends_s - 600, "ends_s": ends_s}
    return Alarm(warning_id=name, revision=revision, lead_s=300, level=level, risk=0.9, **times)


@pytest.mark.parametrize("placement", ["cloud", "split"])
def test_with_the_model_in_the_cloud_its_columns_go_up_in_order_and_an_alarm_only_if_it_fails(
    device, placement
):
    play(device, ("interictal", 60), ("flat", 60), ("preictal", 240))
    with running_model_1(device, amplitude_model("temporal"), placement=placement):
        wait_for(lambda: sum(len(batch.block) for batch in device.received("live")) >= 18)
        assert not device.status(lambda status: status.state == "warning").sounding
        assert device.received("alarms") == []
        device.link.cut()
        device.status(lambda status: status.sounding)
        device.link.restore()
        alarm = wait_for(lambda: device.received("alarms"))[0]

    batches = sorted(device.received("live"), key=lambda batch: batch.header.sequence)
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
        device.heartbeat(lambda heartbeat: True)
        device.send(cloud_alarm("past", time.time() - 60))
        device.send(cloud_alarm("live", ends_s := time.time() + 600))
        device.status(lambda status: status.sounding)
        device.send(Acknowledgement(warning_id="live", level=3, at_s=time.time()))
        assert device.status(lambda status: not status.sounding).state == "warning"
        device.send(cloud_alarm("live", ends_s, level=4, revision=1))
        device.status(lambda status: status.sounding)
        agent.press()
        [answer] = wait_for(lambda: device.received("alarms"))

    assert (answer.kind, answer.warning_id, answer.level) == ("acknowledgement", "live", 4)
    assert "past" not in caplog.text
