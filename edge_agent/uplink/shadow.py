"""Reading the device's shadow, which also tells the broker's time.

An update is taken only as a reason to ask again, and only the answer to the latest question counts.
So no old document, however late the broker delivers it, can undo a newer one.
"""

import json
import secrets
from dataclasses import dataclass

from pydantic import BaseModel, Field, JsonValue, ValidationError

from edge_agent.uplink.mqtt import MqttClient

_RETRY_S = 10.0
_REFRESH_S = 3600.0
_PROMPT_S = 3.0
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
    """`desired` is None if there is no shadow, and `broker_s` if the answer was too slow to tell the time."""

    desired: JsonValue
    broker_s: float | None
    session: int


class ShadowReader:
    def __init__(self, link: MqttClient) -> None:
        self._link = link
        self._session = 0
        self._subscribed = False
        self._token = ""
        self._asked_s = self._due_s = 0.0

    def tick(self, now_s: float) -> None:
        link = self._link
        if not link.up:
            return
        if (self._session, self._subscribed) != (link.session, link.subscribed):
            self._session, self._subscribed, self._token = link.session, link.subscribed, ""
            self._due_s = now_s if self._subscribed else now_s + _RETRY_S
        if now_s < self._due_s:
            return
        self._due_s = now_s + _RETRY_S
        if self._subscribed:
            self._token, self._asked_s = secrets.token_hex(8), now_s
            question = json.dumps({"clientToken": self._token}).encode()
            link.publish(f"{link.shadow_topic}/get", question, lambda _: None)
        else:
            link.subscribe()

    def receive(self, topic: str, payload: bytes, now_s: float) -> ShadowResponse | None:
        if topic.endswith("/update/accepted"):
            self._due_s = now_s
            return None
        try:
            response = _Response.model_validate_json(payload)
        except ValidationError:
            return None
        if not self._token or response.clientToken != self._token or response.code not in (None, _NO_SHADOW):
            return None
        prompt = now_s - self._asked_s < _PROMPT_S
        if prompt and self._due_s > now_s:
            self._due_s = now_s + _REFRESH_S
        self._token = ""
        return ShadowResponse(response.state.desired, response.timestamp if prompt else None, self._session)
