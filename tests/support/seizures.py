"""A device's reports of a seizure, and their way into the cloud."""

import base64
import json
import time

from functions.alerts.intake import take_urgent
from functions.store.alerts import alert_id_for
from functions.store.devices import load_device
from preictal.wire.messages import Detection, DetectorStatus

SUSTAINED_S = 20


def detection(onset_s, seen_for_s=SUSTAINED_S, ending=None, **fields):
    """The copy that a device sends once the EEG has shown an alarm for `seen_for_s`."""
    usual = {
        "detection_id": f"z{round(onset_s)}",
        "revision": round(seen_for_s) + bool(ending),
        "onset_s": onset_s,
        "detected_s": onset_s + SUSTAINED_S,
        "seen_s": onset_s + seen_for_s,
        "ending": ending,
        "level": 6 if seen_for_s >= 300 else 3,
        "score": 3.0,
    }
    return Detection(**usual | fields)


def brief_event(onset_s, **fields):
    return detection(onset_s, 8, "ended", **{"level": 0, "detected_s": None, "score": 0.5} | fields)


def detector_status(**fields):
    usual = {"alarm": True, "threshold": 2.4, "default_threshold": 2, "reason": "false-alarms", "hours": 96}
    return DetectorStatus(**usual | {"min_threshold": 1, "max_threshold": 4} | fields)


def envelope(cloud, device_id, message):
    """As the IoT rule queues it."""
    return json.dumps(
        {
            "lane": "alarms",
            "device": device_id,
            "certificate": load_device(cloud.table, device_id).certificates[0],
            "received_ms": round(time.time() * 1000),
            "payload": base64.b64encode(message.encode()).decode(),
        }
    )


def report(cloud, device_id, message):
    """Hand a detection to the alerts function's logic. Returns its id as an alert and in the review list."""
    take_urgent(cloud, envelope(cloud, device_id, message))
    return alert_id_for(device_id, message.detection_id)
