"""Reads the device's shadow, whose response also gives the broker's time.

An update only triggers a new request, and only the response to the latest request counts.
So no old document, however late the broker delivers it, can undo a newer one.
"""

import json
import secrets
from dataclasses import dataclass

from pydantic import BaseModel, Field, JsonValue, ValidationError

from edge_agent.uplink.mqtt import MqttClient

_RETRY_S = 10.0
_REFRESH_S = 3600.0
_MAX_ROUND_TRIP_S = 3.0
_NO_SHADOW = 404


class _State(BaseModel):
    desired: JsonValue = None


class _Response(BaseModel):
    clientToken: str = ""  # noqa: N815
    timestamp: float | None = Field(None, gt=0, lt=2**32)
    code: int | None = None
    state: _State = _State()


@dataclass(frozen=True)
class ShadowResponse:
    """The shadow's desired document, and the broker's time.

    `desired` is None if there is no shadow. `broker_s` is None if the response was too slow to set a clock
    by.
    """

    desired: JsonValue
    broker_s: float | None
    session: int


class ShadowReader:
    """Requests the shadow after each connection, after each update, and every hour."""

    def __init__(self, mqtt: MqttClient) -> None:
        self._mqtt = mqtt
        self._session = 0
        self._subscribed = False
        self._token = ""
        self._requested_s = self._due_s = 0.0

    def tick(self, now_s: float) -> None:
        """Send a request, or subscribe again, if that is due. Call it often."""
        mqtt = self._mqtt
        if not mqtt.connected:
            return
        if (self._session, self._subscribed) != (mqtt.session, mqtt.subscribed):
            self._session, self._subscribed, self._token = mqtt.session, mqtt.subscribed, ""
            self._due_s = now_s if self._subscribed else now_s + _RETRY_S
        if now_s < self._due_s:
            return
        self._due_s = now_s + _RETRY_S
        if self._subscribed:
            self._token, self._requested_s = secrets.token_hex(8), now_s
            request = json.dumps({"clientToken": self._token}).encode()
            mqtt.publish(f"{mqtt.shadow_topic}/get", request, lambda _: None)
        else:
            mqtt.subscribe()

    def receive(self, topic: str, payload: bytes, now_s: float) -> ShadowResponse | None:
        """Handle a message on a shadow topic, and return it if it responds to the latest request."""
        if topic.endswith("/update/accepted"):
            self._due_s = now_s
            return None
        try:
            response = _Response.model_validate_json(payload)
        except ValidationError:
            return None
        if not self._token or response.clientToken != self._token or response.code not in (None, _NO_SHADOW):
            return None
        prompt = now_s - self._requested_s < _MAX_ROUND_TRIP_S
        if prompt and self._due_s > now_s:
            self._due_s = now_s + _REFRESH_S
        self._token = ""
        return ShadowResponse(response.state.desired, response.timestamp if prompt else None, self._session)
