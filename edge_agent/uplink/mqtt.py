"""The MQTT 5 connection to IoT Core. Its callbacks run on the SDK's own thread."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from awscrt import io, mqtt5
from awsiot import mqtt5_client_builder

from edge_agent.config import CloudConfig
from preictal.errors import InputError
from preictal.wire import topics

_SESSION_EXPIRY_S = 3600
_ACK_TIMEOUT_S = 60
_MIN_ERROR_CODE = 128

log = logging.getLogger(__name__)


class MqttClient:
    """A client that reconnects for ever. `problem` says why it is down; `session` counts its connections."""

    def __init__(
        self,
        config: CloudConfig,
        on_message: Callable[[str, bytes], None] | None = None,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        """Build the client. Without `on_message` it only publishes, and leaves no session at the broker."""
        self.config = config
        self.connected = False
        self.subscribed = False
        self.session = 0
        self.problem: str | None = None
        self.shadow_topic = f"$aws/things/{config.device}/shadow"
        self._on_message = on_message
        self._on_change = on_change
        self._stopped = threading.Event()
        try:
            self._client = self._build()
        except (OSError, RuntimeError, ValueError) as error:
            cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
            raise InputError(
                f"The device's certificate or key cannot be used ({cause}). Run preictal edge doctor."
            ) from None

    def start(self) -> None:
        self._client.start()

    def stop(self) -> None:
        self._client.stop(mqtt5.DisconnectPacket())
        self._stopped.wait(3)

    def lane_topic(self, lane: topics.Lane) -> str:
        return topics.uplink(self.config.namespace, self.config.device, lane)

    def publish(self, topic: str, payload: bytes, done: Callable[[str | None], None]) -> None:
        """Publish at least once. `done` gets None if the broker accepted the message, or else the reason.

        The broker acknowledges a message that it refuses too, so the reason code is checked.
        """

        def finish(future: Future[Any]) -> None:
            if error := future.exception():
                return done(_describe(error))
            reason = future.result().puback.reason_code
            accepted = reason is not None and reason < _MIN_ERROR_CODE
            return done(
                None if accepted else f"the broker answered {getattr(reason, 'name', 'with a refusal')}"
            )

        packet = mqtt5.PublishPacket(topic=topic, payload=payload, qos=mqtt5.QoS.AT_LEAST_ONCE)
        try:
            self._client.publish(packet).add_done_callback(finish)
        except RuntimeError as error:
            done(str(error))

    def subscribe(self) -> None:
        """Subscribe to the shadow and the downlink. Call it again if `subscribed` stays false."""
        names = [f"{self.shadow_topic}/{end}" for end in ("get/accepted", "get/rejected", "update/accepted")]
        names.append(topics.downlink(self.config.namespace, self.config.device))
        subscriptions = [mqtt5.Subscription(topic_filter=name, qos=mqtt5.QoS.AT_LEAST_ONCE) for name in names]
        self._client.subscribe(mqtt5.SubscribePacket(subscriptions=subscriptions)).add_done_callback(
            self._on_suback
        )

    def _build(self) -> Any:
        config, sessions = self.config, mqtt5.ClientSessionBehaviorType
        return mqtt5_client_builder.mtls_from_bytes(
            cert_bytes=config.certificate.read_bytes(),
            pri_key_bytes=config.private_key.read_bytes(),
            ca_bytes=config.ca.read_bytes() if config.ca else None,
            endpoint=config.endpoint,
            port=config.port,
            client_id=config.device,
            client_bootstrap=io.ClientBootstrap.get_or_create_static_default(),
            # The broker keeps the downlink's messages through a short outage or a restart.
            session_behavior=sessions.REJOIN_ALWAYS if self._on_message else sessions.CLEAN,
            session_expiry_interval_sec=_SESSION_EXPIRY_S if self._on_message else 0,
            # The outbox is the only queue, so that after an outage it alone decides what goes first.
            offline_queue_behavior=mqtt5.ClientOperationQueueBehaviorType.FAIL_ALL_ON_DISCONNECT,
            # Holds the client to IoT Core's 100 publishes and 512 KB a second.
            extended_validation_and_flow_control_options=(
                mqtt5.ExtendedValidationAndFlowControlOptions.AWS_IOT_CORE_DEFAULTS
            ),
            keep_alive_interval_sec=config.keep_alive_s,
            ping_timeout_ms=config.keep_alive_s * 500,
            ack_timeout_sec=_ACK_TIMEOUT_S,
            min_reconnect_delay_ms=500,
            max_reconnect_delay_ms=15_000,
            min_connected_time_to_reset_reconnect_delay_ms=5000,
            enable_metrics_collection=False,
            on_publish_received=self._on_publish,
            on_lifecycle_connection_success=self._on_connected,
            on_lifecycle_connection_failure=self._on_disconnected,
            on_lifecycle_disconnection=self._on_disconnected,
            on_lifecycle_stopped=lambda _: self._stopped.set(),
        )

    def _on_connected(self, _: object) -> None:
        self.session += 1
        self.connected, self.problem = True, None
        log.info("Connected to %s.", self.config.endpoint)
        if self._on_message:
            self.subscribe()
        self._on_change()

    def _on_disconnected(self, event: Any) -> None:
        packet = getattr(event, "connack_packet", None) or getattr(event, "disconnect_packet", None)
        reason = getattr(packet and packet.reason_code, "name", None)
        problem = f"the broker answered {reason}" if reason else _describe(event.exception)
        if self.problem is None and "USER_REQUESTED_STOP" not in problem:
            log.warning("No link to %s: %s. Alarms still sound here.", self.config.endpoint, problem)
        self.connected, self.subscribed, self.problem = False, False, problem
        self._on_change()

    def _on_suback(self, future: Future[Any]) -> None:
        if not future.exception():
            codes = future.result().reason_codes
            self.subscribed = all(code is not None and code < _MIN_ERROR_CODE for code in codes)
            if not self.subscribed:
                log.warning("The broker refused a subscription. Check the device's IoT policy.")
        self._on_change()

    def _on_publish(self, event: Any) -> None:
        if self._on_message:
            self._on_message(event.publish_packet.topic, bytes(event.publish_packet.payload or b""))


def _describe(error: BaseException | None) -> str:
    return str(error or "the connection closed").rstrip(".")
