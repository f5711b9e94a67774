"""The channel to the patient's device, over MQTT."""

from functions.alerts.channels.base import SendContext
from functions.iot.downlink import send_to_device
from functions.store.notifications import ToDevice


def send(context: SendContext, payload: ToDevice) -> None:
    """Send a person's acknowledgement to the device, so that it silences its local alarm."""
    send_to_device(context.cloud, payload.device, payload.acknowledgement)
