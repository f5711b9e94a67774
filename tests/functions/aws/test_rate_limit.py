import base64
import itertools
import json
import time

import pytest

from functions.aws.envelope import Envelope
from functions.aws.queues import consume
from preictal.errors import InputError
from preictal.wire.messages import Acknowledgement, ClipReport
from tests.support.alarms import alarm_at
from tests.support.enrolment import heartbeat
from tests.support.stack import unique

NOW_S = 1_800_000_000


class Lane:
    """A queue's consumer, with a clock that stands still and an SQS that only takes note."""

    def __init__(self, cloud, monkeypatch):
        self.cloud, self.device, self.now_s = cloud, unique("d"), NOW_S
        self.handled, self.waits_s, self.letters = [], [], []
        self.error = None
        monkeypatch.setattr(time, "time", lambda: self.now_s)
        monkeypatch.setattr(cloud.sqs, "send_message", lambda **sent: self.letters.append(sent))
        monkeypatch.setattr(cloud.sqs, "change_message_visibility_batch", self._postpone)

    def body(self, message, lane="alarms", device=None):
        payload = base64.b64encode(message if isinstance(message, bytes) else message.encode()).decode()
        sender = {"lane": lane, "device": device or self.device, "certificate": "c"}
        return json.dumps(sender | {"received_ms": NOW_S * 1000, "payload": payload})

    def take(self, bodies, tries=1):
        """Gives how many stay in the queue."""
        attributes = {"ApproximateReceiveCount": str(tries)}
        records = [
            {"messageId": str(at), "receiptHandle": "r", "body": body, "attributes": attributes}
            for at, body in enumerate(bodies)
        ]
        return len(consume(self.cloud, "alarms", {"Records": records}, self._handle)["batchItemFailures"])

    def passes(self, body, tries=1):
        before = len(self.handled)
        return self.take([body], tries) == 0 and len(self.handled) == before + 1

    def _postpone(self, **request):
        self.waits_s += [entry["VisibilityTimeout"] for entry in request["Entries"]]
        return {}

    def _handle(self, body):
        if self.error:
            raise self.error
        self.handled.append(body)


@pytest.fixture
def lane(cloud, monkeypatch):
    return Lane(cloud, monkeypatch)


def test_a_flood_is_spaced_out_then_dead_lettered_and_then_costs_no_request(lane, caplog):
    assert lane.take([lane.body(alarm_at(NOW_S + n)) for n in range(1000)]) == 300
    assert (len(lane.handled), lane.waits_s, len(lane.letters)) == (10, list(range(2, 601, 2)), 20)
    assert "is flooding the alarms lane" in lane.letters[0]["MessageAttributes"]["reason"]["StringValue"]
    assert [each.count for each in caplog.records if "dropped" in each.message] == [670]

    assert lane.passes(lane.body(alarm_at(NOW_S + 30)), tries=2)
    assert lane.passes(lane.body(alarm_at(NOW_S), device=unique("d")))
    lane.now_s += 660
    assert lane.passes(lane.body(alarm_at(NOW_S + 2000)))


@pytest.mark.parametrize(
    "noise",
    [
        lambda n: b"junk %d" % n,
        lambda n: alarm_at(NOW_S - 1),
        lambda n: alarm_at(NOW_S - 1, revision=n),
        lambda n: alarm_at(NOW_S - 9000 - n),
        lambda n: alarm_at(NOW_S - n, level=2),
        lambda n: alarm_at(NOW_S - n, test=True),
        lambda n: Acknowledgement(warning_id=f"w{n}", level=3, at_s=NOW_S),
    ],
    ids=["junk", "one alarm", "revisions", "past warnings", "notices", "tests", "presses"],
)
def test_a_flood_of_other_messages_does_not_delay_the_same_devices_new_alarm(lane, noise):
    lane.take([lane.body(noise(n)) for n in range(400)])
    assert len(lane.handled) <= 31
    assert lane.passes(lane.body(alarm_at(NOW_S)))


def test_a_flood_of_heartbeats_is_rate_limited_and_does_not_delay_a_clip_report(lane):
    assert lane.take([lane.body(heartbeat(), "status") for _ in range(400)]) == 60
    assert len(lane.handled) == 120
    assert lane.passes(lane.body(ClipReport(episode="e", uploaded=True), "status"))


@pytest.mark.parametrize("name", ["features", "live"])
def test_a_backlog_of_batches_is_never_delayed(lane, name):
    assert lane.take(1000 * [lane.body(b"batch", name)]) == 0
    assert len(lane.handled) == 1000


def test_a_task_from_a_function_is_neither_delayed_nor_dropped(lane):
    timers = 400 * [json.dumps({"task": "raise", "device": lane.device})]
    lane.take(timers)
    lane.error = InputError("It is malformed.")
    lane.take(timers)
    assert (len(lane.handled), len(lane.letters)) == (400, 400)


@pytest.mark.parametrize("error", [TimeoutError(), InputError("It is not enrolled.")])
def test_an_alarm_counts_as_a_repeat_only_once_it_has_been_handled(lane, error):
    body, lane.error = lane.body(alarm_at(NOW_S)), error
    lane.take([body])
    lane.error = None
    assert [lane.passes(body), lane.passes(body)] == [True, False]


def test_in_a_batch_the_device_with_fewer_messages_goes_first(lane):
    quiet = unique("d")
    lane.take([*(lane.body(alarm_at(NOW_S + n)) for n in range(9)), lane.body(alarm_at(NOW_S), device=quiet)])
    senders = [Envelope.model_validate_json(body).device for body in lane.handled]
    assert [device for device, _ in itertools.groupby(senders)] == [quiet, lane.device]
