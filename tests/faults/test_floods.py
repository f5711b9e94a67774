"""One device sends as fast as IoT Core allows, while another patient has alarms."""

import itertools
import random
import statistics
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from functions.store.status import find_status
from preictal.wire.messages import MAX_MESSAGE_BYTES
from tests.faults.support.device import add_caregiver
from tests.faults.support.reference import alerts_of
from tests.faults.support.size import SEED, SIZE
from tests.support.alarms import alarm_at
from tests.support.enrolment import enrol, heartbeat
from tests.support.fleet import features
from tests.support.waiting import wait_for

# IoT Core's limits for one connection.
PUBLISHES_PER_S = 100
BYTES_PER_S = 512_000

ALARMS = 5
INSTANCES = 3
"""The local stack runs two batches of a queue at once, and the alerts function has other queues too."""

_NOISE = random.Random(SEED).randbytes(MAX_MESSAGE_BYTES + 1000)
_BOMB = b"PFB\1" + zlib.compress(bytes(20 * 2**20), 9)

FLOODS = {
    "new warnings": ("alarms", lambda at_s, n: alarm_at(at_s + n / 1000, level=2).encode()),
    "oversized alarms": ("alarms", lambda at_s, n: _NOISE),
    "bombs as features": ("features", lambda at_s, n: _BOMB),
    "nothing": ("alarms", None),
    "revisions": ("alarms", lambda at_s, n: alarm_at(at_s, level=2, revision=n).encode()),
    "one alarm": ("alarms", lambda at_s, n: alarm_at(at_s, level=2).encode()),
    "junk": ("alarms", lambda at_s, n: b"junk %d" % n),
    "heartbeats": ("status", lambda at_s, n: heartbeat(*["signal-lost"][: n % 2]).encode()),
    "batches": ("features", lambda at_s, n: features(at_s - 300 * n).encode()),
    "oversized batches": ("features", lambda at_s, n: _NOISE),
    "bombs as live batches": ("live", lambda at_s, n: _BOMB),
}


@pytest.fixture
def two_devices(stack, tmp_path):
    """Two connected devices, each with its `patient` and their caregiver's `inbox`."""
    with ExitStack() as exits:
        devices = []
        for enrolled in [enrol(stack.cloud, tmp_path) for _ in range(2)]:
            devices.append(device := exits.enter_context(enrolled.connect()))
            device.patient, device.inbox = enrolled.patient, add_caregiver(stack, enrolled.patient)
        yield devices
    for queue in ("alarms", "alerts", "status", "features", "live", "dead_letters", "alert_dead_letters"):
        stack.cloud.sqs.purge_queue(QueueUrl=stack.cloud.settings.queues[queue])


def flood(device, lane, make):
    """Send messages at IoT Core's limit for the flood's duration, and return how many were sent."""
    began_s, at_s = time.monotonic(), time.time()
    pause_s = max(1 / PUBLISHES_PER_S, len(make(at_s, 0)) / BYTES_PER_S)
    for n in itertools.count():
        if n * pause_s >= SIZE.flood_s:
            return n
        time.sleep(max(0, began_s + n * pause_s - time.monotonic()))
        device.send(lane, make(at_s, n))
    return None


def time_a_page(device):
    """Raise an urgent alarm, and return the seconds until SNS published its page."""

    def pages():
        return [each.published_s for each in device.inbox.messages() if each.text.startswith("URGENT")]

    before, sent_s = len(pages()), time.time()
    device.send("alarms", alarm_at(sent_s))
    return wait_for(lambda: pages()[before:], "the page", every=0.05)[0] - sent_s


def waiting_count(stack, queue):
    name = "ApproximateNumberOfMessages"
    answer = stack.cloud.sqs.get_queue_attributes(
        QueueUrl=stack.cloud.settings.queues[queue], AttributeNames=[name]
    )
    return int(answer["Attributes"][name])


@pytest.mark.parametrize("kind", SIZE.cases(*FLOODS, quick=3))
def test_a_flood_is_bounded_and_real_alarms_get_through(stack, two_devices, kind, report_measurement):
    (flooder, other), (lane, make) = two_devices, FLOODS[kind]
    time_a_page(other)  # warm up, so that a cold start is not blamed on the flood
    delays_s, began_s = [], time.time()
    with ThreadPoolExecutor(1) as pool:
        sent = pool.submit(flood, flooder, lane, make) if make else pool.submit(int)
        for _ in range(ALARMS):
            time.sleep(SIZE.flood_s / ALARMS if make else 0)
            delays_s.append(time_a_page(other))
    if kind != "new warnings":  # which use up the patient's alerts, having paged the team ten times
        time_a_page(flooder)
    if lane in ("features", "live"):
        stack.drain(lane)
    else:  # some stay in the queue, hidden until the rate limit allows them
        wait_for(lambda: not waiting_count(stack, lane), "the flood to be taken")

    elapsed_s = time.time() - began_s
    alerts = alerts_of(stack.cloud, flooder.patient)
    status = find_status(stack.cloud.table, flooder.device)
    accepted = len(alerts) + max(alert.revision for alert in alerts)
    dead_letters = stack.depth("dead_letters") + stack.depth("alert_dead_letters")
    assert accepted <= INSTANCES * (30 + elapsed_s / 2) + 10
    assert "only at the visibility time-out" not in stack.logs()
    assert status.revision <= 2 * INSTANCES * (120 + elapsed_s * 2)
    assert dead_letters <= (2000 if lane == "features" else INSTANCES * (20 + elapsed_s / 60))
    assert len(flooder.inbox.messages()) <= 12 + elapsed_s / 30
    report_measurement(
        f"{sent.result()} sent; the other patient's page took {statistics.median(delays_s):.2f} s, at worst "
        f"{max(delays_s):.2f} s; {len(alerts)} alerts, {dead_letters} dead letters, "
        f"{len(flooder.inbox.messages())} texts to the flooder's team"
    )
