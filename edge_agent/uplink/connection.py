"""The agent's side of the conversation with the cloud. Its methods and callbacks run in the loop."""

import logging
from collections.abc import Callable
from functools import partial

from pydantic import JsonValue

from edge_agent.clock import DeviceClock
from edge_agent.config import CloudConfig
from edge_agent.threads import Loop
from edge_agent.uplink.message import OutboxMessage
from edge_agent.uplink.mqtt import MqttClient
from edge_agent.uplink.outbox import Outbox
from edge_agent.uplink.sender import OutboxSender
from edge_agent.uplink.shadow import ShadowReader
from preictal.errors import InputError
from preictal.wire.messages import Downlink, Heartbeat, ModelRequest, decode_downlink

TEST_KEY = "test"

_SHADOW_TIMEOUT_S = 15.0

log = logging.getLogger(__name__)


class Connection:
    def __init__(
        self,
        config: CloudConfig,
        loop: Loop,
        clock: DeviceClock,
        outbox: Outbox,
        on_desired: Callable[[JsonValue], None],
        on_downlink: Callable[[Downlink], None],
    ) -> None:
        self.tests_delivered = 0
        self._loop = loop
        self._clock = clock
        self._on_desired = on_desired
        self._on_downlink = on_downlink
        self.link = MqttClient(config, self._arrived, self._changed)
        self._sender = OutboxSender(outbox, self.link, loop, self._delivered)
        self._shadow = ShadowReader(self.link)
        self._session = 0
        self._connected_s = 0.0

    @property
    def briefed(self) -> bool:
        """Whether the shadow has been read since the link came up."""
        return self.link.up and self._sender.checked_session == self.link.session

    @property
    def settled(self) -> bool:
        """Connected for so long that nothing urgent should go on waiting for the shadow."""
        connected = self.link.up and self._session == self.link.session
        return connected and self._clock.now_s() - self._connected_s > _SHADOW_TIMEOUT_S

    def tick(self) -> None:
        if self._session != self.link.session:
            self._session, self._connected_s = self.link.session, self._clock.now_s()
        self._shadow.tick(self._clock.now_s())

    def tell(self, message: Heartbeat | ModelRequest, done: Callable[[bool], None] = lambda _: None) -> None:
        """For messages that are made anew when they are lost, and so skip the disk."""
        self.link.publish(
            self.link.lane_topic("status"),
            message.encode(),
            lambda problem: self._loop.post(partial(done, problem is None)),
        )

    def close(self) -> None:
        self._sender.close()
        self.link.stop()

    def _arrived(self, topic: str, payload: bytes) -> None:
        self._loop.post(partial(self._read, topic, payload))

    def _changed(self) -> None:
        self._sender.wake()
        self._loop.post(self.tick)

    def _delivered(self, letter: OutboxMessage) -> None:
        self.tests_delivered += letter.key == TEST_KEY

    def _read(self, topic: str, payload: bytes) -> None:
        if not topic.startswith(self.link.shadow_topic):
            try:
                message = decode_downlink(payload)
            except InputError as error:
                log.warning("A message from the cloud is ignored. %s", error)
            else:
                self._on_downlink(message)
        elif answer := self._shadow.receive(topic, payload, self._clock.now_s()):
            if answer.broker_s is not None:
                self._clock.learn(answer.broker_s)
            if answer.desired is not None:
                self._on_desired(answer.desired)
            self._sender.checked_session = answer.session
            self._sender.wake()
