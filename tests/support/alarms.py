"""Warning alarms as a device sends them."""

from preictal.wire.messages import Alarm


def alarm_at(started_s, level=3, span_s=2100, **fields):
    times = {"started_s": started_s, "fired_s": started_s, "ends_s": started_s + span_s}
    usual = {"warning_id": f"w{round(started_s * 1000)}", "revision": 0, "lead_s": 300, "risk": 0.9}
    return Alarm(level=level, **(usual | times | fields))


def revised(alarm, **changes):
    """Return the next revision of an alarm."""
    return alarm.model_copy(update={"revision": alarm.revision + 1, **changes})
