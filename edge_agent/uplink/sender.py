"""Publishes the outbox's messages, the most urgent first."""

import logging
import queue
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from edge_agent.threads import Callback, Loop
from edge_agent.uplink.message import BULK_LANES, OUTBOX_LANES, OutboxLane, OutboxMessage
from edge_agent.uplink.mqtt import MqttClient
from edge_agent.uplink.outbox import Outbox

# Whatever has been handed to the SDK is sent before the next alarm, so few batches are handed over at once.
BULK_IN_FLIGHT_BYTES = 64_000
_MAX_IN_FLIGHT = 8
# Events for review share a queue with alarms in the cloud, so a backlog of them is sent slowly.
_REVIEW_INTERVAL_S = 0.1
_MAX_BACKOFF_S = 30.0

log = logging.getLogger(__name__)


class OutboxSender:
    """The thread that publishes messages, with a backoff for each lane.

    The bulk lanes wait until `consent_session` is the client's session, which means that consent has been
    read from the shadow since the link came up.
    """

    def __init__(
        self, outbox: Outbox, mqtt: MqttClient, loop: Loop, on_delivered: Callable[[OutboxMessage], None]
    ) -> None:
        self.consent_session = 0
        self._outbox = outbox
        self._mqtt = mqtt
        self._on_delivered = on_delivered
        self._events: queue.SimpleQueue[Callback | None] = queue.SimpleQueue()
        self._in_flight: dict[int, OutboxMessage] = {}
        self._backoff: dict[OutboxLane, tuple[float, float]] = {}
        self._session = 0
        self._review_due_s = 0.0
        self._closing = False
        outbox.on_change = self.wake
        loop.spawn("sender", self._run)

    def wake(self) -> None:
        self._events.put(None)

    def close(self) -> None:
        self._closing = True
        self.wake()

    def _run(self) -> None:
        while not self._closing:
            with suppress(queue.Empty):
                event = self._events.get(
                    timeout=_REVIEW_INTERVAL_S if self._review_due_s > time.monotonic() else 0.5
                )
                while True:
                    if event:
                        event()
                    event = self._events.get_nowait()
            if self._mqtt.connected:
                self._send()

    def _send(self) -> None:
        if self._session != self._mqtt.session:
            self._session, self._backoff = self._mqtt.session, {}
        waiting = [message for message in self._outbox.waiting() if message.id not in self._in_flight]
        for lane in OUTBOX_LANES:
            for message in (message for message in waiting if message.lane == lane):
                if not self._may_send(message):
                    break
                self._in_flight[message.id] = message
                if lane == "reviews":
                    self._review_due_s = time.monotonic() + _REVIEW_INTERVAL_S
                topic = self._mqtt.lane_topic(message.topic_lane)
                self._mqtt.publish(topic, message.payload_in_true_time(), partial(self._post, message))

    def _may_send(self, waiting: OutboxMessage) -> bool:
        """Decide whether the message may be published now. A batch above the byte limit is sent alone."""
        lane = waiting.lane
        if lane == "reviews" and time.monotonic() < self._review_due_s:
            return False
        if time.monotonic() < self._backoff.get(lane, (0, 0))[0]:
            return False
        in_flight = [message for message in self._in_flight.values() if message.lane == lane]
        if lane in BULK_LANES:
            size_bytes = sum(len(message.payload) for message in (*in_flight, waiting))
            if self.consent_session != self._session or (in_flight and size_bytes > BULK_IN_FLIGHT_BYTES):
                return False
        return len(in_flight) < _MAX_IN_FLIGHT

    def _post(self, message: OutboxMessage, problem: str | None) -> None:
        self._events.put(partial(self._finish, message, problem))

    def _finish(self, message: OutboxMessage, problem: str | None) -> None:
        del self._in_flight[message.id]
        if problem is None:
            self._backoff.pop(message.lane, None)
            self._outbox.delivered(message)
            self._on_delivered(message)
            return
        until_s, backoff_s = self._backoff.get(message.lane, (0.0, 0.25))
        if time.monotonic() >= until_s:
            backoff_s = min(2 * backoff_s, _MAX_BACKOFF_S)
            self._backoff[message.lane] = (time.monotonic() + backoff_s, backoff_s)
            if self._mqtt.connected:
                log.warning("A message on the %s lane is kept for another try: %s.", message.lane, problem)
