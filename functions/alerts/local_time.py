"""Formatting of times in the patient's time zone, for notifications and the link page."""

from datetime import datetime
from zoneinfo import ZoneInfo


class LocalTimeFormatter:
    """Formats times in one zone, for someone who reads them at `now_s`."""

    def __init__(self, zone: str, now_s: float) -> None:
        self._zone = ZoneInfo(zone)
        self._now_s = now_s

    def at(self, time_s: float) -> str:
        """Return `02:15 CET`, or `19 Dec 23:50 CET` for a time on another day and two hours or more away."""
        return f"{self._time(time_s)} {self._zone_name(time_s)}"

    def between(self, start_s: float, end_s: float) -> str:
        """Return `02:15 and 02:45 CET`. Across a clock change, each time has its own zone."""
        same_zone = self._zone_name(start_s) == self._zone_name(end_s)
        return f"{self._time(start_s) if same_zone else self.at(start_s)} and {self.at(end_s)}"

    def window(self, start_s: float, end_s: float) -> str:
        """Return `between 02:15 and 02:45 CET`, or `between now and 02:45 CET` during that period."""
        if start_s <= self._now_s < end_s:
            return f"between now and {self.at(end_s)}"
        return f"between {self.between(start_s, end_s)}"

    def _time(self, time_s: float) -> str:
        local, today = (
            datetime.fromtimestamp(time_s, self._zone),
            datetime.fromtimestamp(self._now_s, self._zone),
        )
        if local.date() == today.date() or abs(time_s - self._now_s) < 2 * 3600:
            return f"{local:%H:%M}"
        return f"{local.day} {local:%b %H:%M}"

    def _zone_name(self, time_s: float) -> str:
        name = datetime.fromtimestamp(time_s, self._zone).strftime("%Z")
        return f"UTC{name}" if name[0] in "+-" else name
