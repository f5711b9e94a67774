"""Moving letters from the outbox to the link, the most urgent first."""

import logging
import queue
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from edge_agent.threads import Callback, Loop
from edge_agent.uplink.message import BULK, OUTBOX_LANES, OutboxLane, OutboxMessage
from edge_agent.uplink.mqtt import MqttClient
from edge_agent.uplink.outbox import Outbox

# Whatever has been handed to the SDK stands before the next alarm, so little bulk is let in at once.
BULK_IN_FLIGHT_BYTES = 64_000
_IN_FLIGHT = 8
# Events for review share a queue with alarms in the cloud, so a backlog of them leaves slowly.
_REVIEW_GAP_S = 0.1
_LONGEST_PAUSE_S = 30.0

log = logging.getLogger(__name__)


class OutboxSender:
    """Bulk lanes wait until `checked_session` is the link's, that is, until consent has been read anew."""

    def __init__(
        self, outbox: Outbox, link: MqttClient, loop: Loop, on_delivered: Callable[[OutboxMessage], None]
    ) -> None:
        self.checked_session = 0
        self._outbox = outbox
        self._link = link
        self._on_delivered = on_delivered
        self._events: queue.SimpleQueue[Callback | None] = queue.SimpleQueue()
        self._in_flight: dict[int, OutboxMessage] = {}
        self._paused: dict[OutboxLane, tuple[float, float]] = {}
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
                    timeout=_REVIEW_GAP_S if self._review_due_s > time.monotonic() else 0.5
                )
                while True:
                    if event:
                        event()
                    event = self._events.get_nowait()
            if self._link.up:
                self._send()

    def _send(self) -> None:
        if self._session != self._link.session:
            self._session, self._paused = self._link.session, {}
        waiting = [letter for letter in self._outbox.waiting() if letter.id not in self._in_flight]
        for lane in OUTBOX_LANES:
            for letter in (letter for letter in waiting if letter.lane == lane):
                if not self._has_room(letter):
                    break
                self._in_flight[letter.id] = letter
                if lane == "reviews":
                    self._review_due_s = time.monotonic() + _REVIEW_GAP_S
                topic = self._link.lane_topic(letter.topic_lane)
                self._link.publish(topic, letter.stamped(), partial(self._post, letter))

    def _has_room(self, waiting: OutboxMessage) -> bool:
        """A batch above the limit goes alone."""
        lane = waiting.lane
        if lane == "reviews" and time.monotonic() < self._review_due_s:
            return False
        if time.monotonic() < self._paused.get(lane, (0, 0))[0]:
            return False
        flying = [letter for letter in self._in_flight.values() if letter.lane == lane]
        if lane in BULK:
            size_bytes = sum(len(letter.payload) for letter in (*flying, waiting))
            if self.checked_session != self._session or (flying and size_bytes > BULK_IN_FLIGHT_BYTES):
                return False
        return len(flying) < _IN_FLIGHT

    def _post(self, letter: OutboxMessage, problem: str | None) -> None:
        self._events.put(partial(self._finish, letter, problem))

    def _finish(self, letter: OutboxMessage, problem: str | None) -> None:
        del self._in_flight[letter.id]
        if problem is None:
            self._paused.pop(letter.lane, None)
            self._outbox.delivered(letter)
            self._on_delivered(letter)
            return
        until_s, pause_s = self._paused.get(letter.lane, (0.0, 0.25))
        if time.monotonic() >= until_s:
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
            self._paused[letter.lane] = (time.monotonic() + pause_s, pause_s)
            if self._link.up:
                log.warning("A message on the %s lane is kept for another try: %s.", letter.lane, problem)
