"""Record acknowledgements and deliveries, which are the same for warnings and seizures."""

from functions.alerts.events import Acknowledged, Delivered
from functions.store.alerts import Alert
from functions.store.notifications import ToDevice
from preictal.wire.messages import Acknowledgement


def take_acknowledgement(alert: Alert, event: Acknowledged, now_s: float) -> None:
    """A person's answer also goes to the device, which quiets the room up to that level."""
    if event.level <= alert.acknowledged_level:
        return
    alert.acknowledged_level, alert.acknowledged_s, alert.taken_by = event.level, now_s, event.by
    sounding = alert.alarm.warning_id if alert.alarm else None
    if alert.seizure:
        sounding = alert.seizure.detection.detection_id
    if sounding and alert.device and event.by.kind != "device":
        message = Acknowledgement(warning_id=sounding, level=event.level, at_s=now_s)
        alert.post("device", ToDevice(device=alert.device, acknowledgement=message), now_s)


def take_press(alert: Alert, event: Acknowledged) -> None:
    if event.pressed_s is not None:
        alert.pressed_level = max(alert.pressed_level, event.level)
        alert.pressed_s = max(alert.pressed_s or 0, event.pressed_s)


def take_delivery(alert: Alert, event: Delivered, now_s: float) -> None:
    delivery = alert.deliveries.get(event.contact)
    if delivery is None:
        return
    if event.sent:
        delivery.sent, delivery.last_sent_s = delivery.sent + 1, now_s
    if event.reachable is not None:
        delivery.unreachable = not event.reachable
