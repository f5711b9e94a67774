"""The table that maps each kind of outbox payload to the function that sends it."""

from collections.abc import Callable
from typing import Any

from functions.alerts.channels import bulletins, contact, device, diary, operator
from functions.alerts.channels.base import SendContext, SentToContact
from functions.store.notifications import (
    ToBulletins,
    ToContact,
    ToDevice,
    ToDiary,
    ToOperator,
    ToSeizureDiary,
)

CHANNELS: dict[type, Callable[[SendContext, Any], SentToContact | None]] = {
    ToContact: contact.send,
    ToOperator: operator.send,
    ToDevice: device.send,
    ToDiary: diary.send_warning_outcome,
    ToSeizureDiary: diary.send_seizure,
    ToBulletins: bulletins.send,
}
