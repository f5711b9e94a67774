"""A device's reports of a seizure, and helpers that pass them to the alerts function."""

import base64
import json
import time

from functions.alerts.intake import handle_urgent_message
from functions.store.alerts import alert_id_for
from functions.store.devices import load_device
from preictal.wire.messages import Detection, DetectorStatus

SUSTAINED_S = 20


def detection(onset_s, seen_for_s=SUSTAINED_S, ending=None, **fields):
    """Return the revision that a device sends once the EEG has shown a seizure for `seen_for_s`."""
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
    """Return a detection that was too brief to alarm, and is only listed for review."""
    return detection(onset_s, 8, "ended", **{"level": 0, "detected_s": None, "score": 0.5} | fields)


def detector_status(**fields):
    usual = {"alarm": True, "threshold": 2.4, "default_threshold": 2, "reason": "false-alarms", "hours": 96}
    return DetectorStatus(**usual | {"min_threshold": 1, "max_threshold": 4} | fields)


def envelope(cloud, device_id, message):
    """Return a device's message as the IoT rule puts it in the alarms queue."""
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
    """Pass a detection to the alerts function. Return its id, both as an alert and in the review list."""
    handle_urgent_message(cloud, envelope(cloud, device_id, message))
    return alert_id_for(device_id, message.detection_id)
