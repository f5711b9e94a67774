"""The JSON in which an IoT rule puts a device's message on a queue."""

from pydantic import Base64Bytes, BaseModel

from preictal.wire.topics import Lane


class Envelope(BaseModel):
    """The fields that the rules' SQL in template.yaml selects. The broker sets `device` and `certificate`."""

    lane: Lane
    device: str
    certificate: str
    received_ms: int
    payload: Base64Bytes
