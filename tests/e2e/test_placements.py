"""The model on the device, in the cloud, or in both: one recording gives the same alarms."""

import random
from contextlib import ExitStack
from datetime import UTC, datetime

import pytest

from functions.operations import alerts, models
from preictal.extractor import Extractor
from preictal.model.runner import Model
from preictal.recordings import open_recording
from preictal.wire.messages import Alarm, decode_downlink
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import drain_queue
from tests.support.jobs import agent_config, start_training_on_stack, write_job_output
from tests.support.models import ONSET_S, trained
from tests.support.stack import wait_for


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return trained("lightweight").write_recording(tmp_path_factory.mktemp("recording"))


@pytest.fixture(scope="module")
def expected(recording):
    """Every warning that the alarm rule gives offline, in seconds into the recording."""
    model, signal = Model(trained("lightweight").bundle), open_recording(recording)
    block = Extractor("lightweight", model.manifest.montage, signal.montage).run(signal.chunks(600))
    steps = map(model.warner().step, block.end_s.tolist(), model.risk(block).tolist())
    return [warning for warning in steps if warning]


def times(warnings, origin_s=0):
    return sorted(
        {(round(w.started_s - origin_s, 2), round(w.ends_s - origin_s, 2), w.level) for w in warnings}
    )


def send_twice_and_shuffled(stack, queue):
    bodies = 2 * drain_queue(stack.cloud, queue)
    random.Random(1).shuffle(bodies)
    for body in bodies:
        stack.cloud.sqs.send_message(QueueUrl=stack.cloud.settings.queues[queue], MessageBody=body)
    return len(bodies) // 2


@pytest.mark.parametrize("placement", ["edge", "cloud", "split"])
def test_each_placement_gives_the_same_alarms_with_messages_doubled_and_reordered(
    stack, tmp_path, recording, expected, placement
):
    ada = enrol(stack.cloud, tmp_path, seizure_alarm=False)
    where = stack.cloud, OPERATOR, ada.patient
    models.configure(*where, models.Configuration(method="lightweight", placement=placement))
    bundle = trained("lightweight").bundle.to_bytes()
    write_job_output(
        stack.cloud, start_training_on_stack(stack.cloud, ada.patient), files={"model.bundle": bundle}
    )
    wait_for(lambda: models.show_training(*where).last_job.state == "trained")

    began, lane = datetime.now(UTC).replace(microsecond=0), "alarms" if placement == "edge" else "live"
    arguments = "--replay", recording, "--speed", 0, "--start", began.isoformat()
    with ExitStack() as exits:
        with stack.paused(lane):
            with stack.agent(agent_config(ada, live_batch_s=180), *arguments) as agent:
                assert agent.wait(300) == 0
            assert send_twice_and_shuffled(stack, lane) > (0 if placement == "edge" else 10)
            device = exits.enter_context(ada.connect())
            device.subscribe()
        stack.drain(lane)

        def sounded():
            down = map(decode_downlink, device.received())
            return times([each for each in down if isinstance(each, Alarm)], began.timestamp())

        if placement != "edge":
            wait_for(lambda: len(sounded()) >= len(expected), "the alarms to reach the device")
            assert sounded() == times(expected)

    def raised():
        return alerts.list_alerts(*where, alerts.AlertQuery()).items

    final = times({warning.started_s: warning for warning in expected}.values())
    wait_for(lambda: times(raised(), began.timestamp()) == final, f"the alerts to be {final}")
    for alert in raised():
        alerts.acknowledge_alert(*where, alert.id, alerts.Acknowledge())
    assert any(warning.started_s <= ONSET_S - 300 < ONSET_S < warning.ends_s for warning in expected)
