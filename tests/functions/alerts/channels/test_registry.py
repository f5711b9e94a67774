from typing import get_args

from functions.alerts.channels.registry import CHANNELS
from functions.store.notifications import OutboxPayload


def test_every_kind_of_outbox_payload_has_a_channel():
    payloads, _ = get_args(OutboxPayload)
    assert set(CHANNELS) == set(get_args(payloads))
