"""The outbox and its sender."""

import resource
import signal
import threading
from contextlib import closing, contextmanager

import pytest

from edge_agent.threads import Loop
from edge_agent.uplink import database
from edge_agent.uplink.database import Database
from edge_agent.uplink.heartbeat import SavedHeartbeat
from edge_agent.uplink.message import OutboxMessage
from edge_agent.uplink.outbox import MEMORY_BYTES, Outbox
from edge_agent.uplink.sender import BULK_IN_FLIGHT_BYTES, OutboxSender
from tests.support.waiting import wait_for


@pytest.fixture
def open_outbox(tmp_path):
    return lambda limit=2**30, reserve=0: closing(Outbox(tmp_path / "outbox.db", Loop(), limit, reserve))


@contextmanager
def full_disk():
    """Limit this process's files to one byte, so that the kernel itself refuses SQLite's writes."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def numbered(lane, numbers, size=4):
    return [OutboxMessage(lane, number.to_bytes(4).ljust(size, b".")) for number in numbers]


def drain(outbox):
    """Deliver every message, and return each one's (lane, number) in the order of sending."""
    sent = []
    while wait_for(lambda: outbox.waiting() or outbox.empty, every=0.005) is not True:
        for message in outbox.waiting():
            sent.append((message.lane, int.from_bytes(message.payload[:4])))
            outbox.delivered(message)
    return sent


class UnacknowledgingClient:
    """An MQTT client that never acknowledges, so that what is in flight can be seen."""

    connected, session = True, 1

    def __init__(self):
        self.published = []

    def lane_topic(self, lane):
        return lane

    def publish(self, topic, payload, done):
        self.published.append((topic, len(payload)))


def test_held_detections_are_bounded_and_displace_no_other_message(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "MAX_DETECTIONS", 3)
    outbox = Outbox(tmp_path / "outbox.db", Loop(), 2**20)
    outbox.hold_detections(True)
    reviews = [OutboxMessage("reviews", b"%d" % number) for number in range(9)]
    outbox.commit([OutboxMessage("detections", b"seizure"), *reviews, OutboxMessage("alarms", b"warning")])
    assert wait_for(lambda: [each.payload for each in outbox.waiting()]) == [b"warning"]
    assert outbox.backlog == 1
    outbox.hold_detections(False)
    wait_for(
        lambda: [each.payload for each in outbox.waiting()] == [b"seizure", b"warning", b"6", b"7", b"8"]
    )
    outbox.close()


def test_messages_and_state_survive_a_restart_and_delivered_messages_do_not(open_outbox):
    with open_outbox() as outbox:
        outbox.commit(numbered("features", range(100)), {"pulse": SavedHeartbeat(sequence=7)})
        outbox.delivered(wait_for(outbox.waiting)[0])
    with open_outbox() as outbox:
        assert outbox.saved("pulse", SavedHeartbeat).sequence == 7
        assert drain(outbox) == [("features", number) for number in range(1, 100)]


def test_at_the_limit_the_oldest_features_are_dropped_and_counted_but_alarms_are_kept(open_outbox):
    with open_outbox(limit=5000) as outbox:
        outbox.commit(numbered("alarms", range(2), 1000) + numbered("features", range(10), 1000))
    with open_outbox(limit=5000) as outbox:
        assert outbox.dropped == 7
        assert [message.payload[3] for message in outbox.waiting()] == [0, 1, 7, 8, 9]
        outbox.commit(numbered("alarms", range(2, 9), 1000))
    with open_outbox() as outbox:
        assert (drain(outbox), outbox.dropped) == ([("alarms", number) for number in range(9)], 10)


def test_a_message_replaces_a_waiting_one_with_its_key(open_outbox):
    with open_outbox() as outbox:
        for number, key in enumerate([None, "w1:3", "w1:4", "w1:3"]):
            outbox.commit([OutboxMessage("alarms", number.to_bytes(4), key=key)])
    with open_outbox() as outbox:
        assert drain(outbox) == [("alarms", 0), ("alarms", 2), ("alarms", 3)]


def test_withdrawing_deletes_only_that_patients_features(open_outbox):
    kinds = [("features", "ada"), ("live", "ada"), ("alarms", "ada"), ("features", "bo")]
    with open_outbox() as outbox:
        outbox.commit(
            [OutboxMessage(lane, at.to_bytes(4), patient=who) for at, (lane, who) in enumerate(kinds)]
        )
        outbox.withdraw("ada")
        assert drain(outbox) == [("alarms", 2), ("features", 3)]


def test_undated_messages_get_their_time_shift_once_and_keep_it(open_outbox):
    held = [OutboxMessage("alarms", b"", None, boot="old"), OutboxMessage("alarms", b"", None, boot="new")]
    with open_outbox() as outbox:
        outbox.commit([*held, OutboxMessage("features", b"", None, boot="old")])
        assert outbox.waiting() == []
        outbox.set_time_shift(100, "new")
    with open_outbox() as outbox:
        outbox.set_time_shift(555, "new")
        assert [message.shift_s for message in outbox.waiting()] == [0, 100, 100]


def test_on_a_full_disk_alarms_and_the_backlog_are_still_sent_and_the_rest_is_saved_later(open_outbox):
    with open_outbox() as outbox:
        outbox.commit(numbered("features", range(80)))
    with open_outbox() as outbox:
        with full_disk():
            outbox.commit(numbered("alarms", [1]))
            faults, sent = wait_for(outbox.faults), drain(outbox)
            outbox.commit(numbered("features", [80]))
        wait_for(lambda: not outbox.faults())

    assert list(faults) == ["disk-full"]
    assert sorted(sent) == [("alarms", 1), *(("features", number) for number in range(80))]
    with open_outbox() as outbox:
        assert drain(outbox) == [("features", 80)]


def test_starting_on_a_full_disk_works_and_memory_stays_bounded(open_outbox):
    with full_disk(), open_outbox() as outbox:
        outbox.commit(numbered("alarms", [0]) + numbered("features", range(10), MEMORY_BYTES // 4))
        sent, faults = drain(outbox), outbox.faults()
    assert sent == [("alarms", 0), ("features", 7), ("features", 8), ("features", 9)]
    assert (outbox.dropped, list(faults)) == (7, ["disk-full"])


def test_a_disk_that_hangs_holds_back_neither_the_caller_nor_an_alarm(open_outbox, monkeypatch):
    answers, apply = threading.Event(), Database.apply
    monkeypatch.setattr(Database, "apply", lambda *arguments: answers.wait() and apply(*arguments))
    with open_outbox() as outbox:
        outbox.commit(numbered("alarms", [1]))
        assert drain(outbox) == [("alarms", 1)]
        answers.set()
    with open_outbox() as outbox:
        assert drain(outbox) == []


def test_near_the_end_of_the_disk_the_outbox_stops_growing_and_says_so(open_outbox):
    with open_outbox(reserve=2**60) as outbox:
        outbox.commit(numbered("features", range(20), 2**17))
        wait_for(lambda: outbox.dropped == 12)
        assert "disk-full" in outbox.faults()


@pytest.mark.parametrize("start", [0, 4096, 8192], ids=["header", "messages", "index"])
def test_a_damaged_file_is_set_aside_and_reported_and_the_outbox_goes_on(open_outbox, tmp_path, start):
    with open_outbox() as outbox:
        outbox.commit(numbered("features", range(50), 1000))
    with (tmp_path / "outbox.db").open("r+b") as file:
        file.seek(start)
        file.write(b"\xff" * 8192)

    with open_outbox() as outbox:
        outbox.commit(numbered("alarms", [1]))
        assert list(wait_for(outbox.faults)) == ["outbox-corrupt"]
    with open_outbox() as outbox:
        assert ("alarms", 1) in drain(outbox)
    assert (tmp_path / "outbox.damaged").stat().st_size > 50_000


@pytest.mark.parametrize("batch_bytes", [20_000, 60_000, 120_000])
def test_few_batches_are_ahead_of_a_new_alarm_and_none_goes_before_consent_is_read(open_outbox, batch_bytes):
    mqtt = UnacknowledgingClient()
    with open_outbox() as outbox, closing(OutboxSender(outbox, mqtt, Loop(), print)) as sender:
        outbox.commit(numbered("features", range(20), batch_bytes) + numbered("alarms", [0]))
        assert wait_for(lambda: mqtt.published) == [("alarms", 4)]
        sender.consent_session = 1
        wait_for(lambda: len(mqtt.published) > 1)
        outbox.commit(numbered("alarms", [1], 5))
        wait_for(lambda: ("alarms", 5) in mqtt.published)
    ahead_bytes = sum(size for topic, size in mqtt.published if topic == "features")
    assert ahead_bytes <= max(BULK_IN_FLIGHT_BYTES, batch_bytes)
