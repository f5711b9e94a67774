"""A bare MQTT client with a device's identity, so that a test can send exactly what it likes."""

import threading
import tomllib
from concurrent.futures import Future

from awscrt import mqtt5
from awsiot import mqtt5_client_builder

from preictal.wire import topics
from tests.support.waiting import DEADLINE_S

NOT_AUTHORIZED = 135


class DeviceClient:
    """A context manager that connects as a device, or raises ConnectionRefusedError."""

    def __init__(self, *, device, namespace, host, port, certificate, key, ca):
        self.device = device
        self.namespace = namespace
        self._received = []
        self._connected = Future()
        self._stopped = threading.Event()
        self._client = mqtt5_client_builder.mtls_from_path(
            endpoint=host,
            port=port,
            cert_filepath=str(certificate),
            pri_key_filepath=str(key),
            ca_filepath=str(ca),
            client_id=device,
            on_publish_received=lambda data: self._received.append(data.publish_packet),
            on_lifecycle_connection_success=lambda _: self._finish_connecting(None),
            on_lifecycle_connection_failure=lambda data: self._finish_connecting(data.exception),
            on_lifecycle_stopped=lambda _: self._stopped.set(),
        )

    @classmethod
    def from_config(cls, path, **changes):
        """Build a client from the config.toml that `device add` writes. `changes` override its values."""
        cloud = tomllib.loads(path.read_text())["cloud"]
        given = {
            "device": cloud["device"],
            "namespace": cloud["namespace"],
            "host": cloud["endpoint"],
            "port": cloud["port"],
            "certificate": path.parent / cloud["certificate"],
            "key": path.parent / cloud["private_key"],
            "ca": path.parent / cloud["ca"],
        }
        return cls(**given | changes)

    def __enter__(self):
        self._client.start()
        if failure := self._connected.result(DEADLINE_S):
            self.close()
            raise ConnectionRefusedError(str(failure))
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        if not self._stopped.is_set():
            self._client.stop()
            self._stopped.wait(DEADLINE_S)

    def send(self, lane, message):
        """Publish bytes or a wire message on one of the device's lanes. The broker must accept it."""
        payload = message if isinstance(message, bytes) else message.encode()
        reason = self.publish(topics.uplink(self.namespace, self.device, lane), payload)
        assert reason < 128, f"The broker refused the message with reason {reason}."

    def publish(self, topic, payload):
        """Publish, and return the PUBACK's reason code, which is under 128 if the broker accepted it."""
        packet = mqtt5.PublishPacket(topic=topic, payload=payload, qos=mqtt5.QoS.AT_LEAST_ONCE)
        return int(self._client.publish(packet).result(DEADLINE_S).puback.reason_code)

    def subscribe(self, topic=None):
        """Subscribe, by default to the device's downlink, and return the SUBACK's reason code."""
        subscription = mqtt5.Subscription(topic or self._downlink, mqtt5.QoS.AT_LEAST_ONCE)
        [reason] = (
            self._client.subscribe(mqtt5.SubscribePacket([subscription])).result(DEADLINE_S).reason_codes
        )
        return int(reason)

    def received(self, topic=None):
        """Return the payloads that have arrived on a topic, by default the downlink."""
        topic = topic or self._downlink
        return [bytes(packet.payload) for packet in list(self._received) if packet.topic == topic]

    @property
    def _downlink(self):
        return topics.downlink(self.namespace, self.device)

    def _finish_connecting(self, failure):
        if not self._connected.done():
            self._connected.set_result(failure)
