"""Time on a computer that has no clock battery.

The agent works in *device time*, which runs with the uptime and so never steps. The broker, or else
NTP, gives its offset from true time. Until then, no message with a time in it leaves the device.
"""

import math
import time
from pathlib import Path

from pydantic import BaseModel

_EARLIEST_S = 1_767_225_600.0  # 2026, before which this software did not exist
_LATEST_S = 2.0**32
_TOLERANCE_S = 5.0
MAX_ERROR_S = 120.0
_NTP_TIMEOUT_S = 120.0
# Less than any window's step, so that a small backward correction keeps windows in order.
_MAX_STEP_BACK_S = 0.5


class SystemClocks:
    """The operating system's clocks. Tests replace them."""

    def wall_s(self) -> float:
        return time.time()

    def uptime_s(self) -> float:
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))

    def boot(self) -> str:
        """Return an id that differs after each reboot."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            return str(round((self.wall_s() - self.uptime_s()) / 60))

    def synchronised(self) -> bool:
        """Return whether systemd has set the wall clock by NTP."""
        return Path("/run/systemd/timesync/synchronized").exists()

    def plausible(self) -> bool:
        """Return whether the wall clock shows a date on which this software could be running."""
        return _EARLIEST_S < self.wall_s() < _LATEST_S


class SavedClock(BaseModel):
    """The clock's state across a restart.

    `anchor_s` is device time minus uptime, and `latest_s` the best estimate of true time when it was saved.
    """

    boot: str
    anchor_s: float
    shift_s: float | None
    latest_s: float


class DeviceClock:
    """Device time and its offset. True time is device time plus `shift_s`, which is None until known."""

    def __init__(self, system: SystemClocks, saved: SavedClock | None, was_wrong: bool = False) -> None:
        self._system = system
        self._wrong_since_s = -math.inf if was_wrong else None
        self.boot = system.boot()
        self.rebooted = saved is None or saved.boot != self.boot
        self.shift_s: float | None = None
        if saved and not self.rebooted:
            self._anchor_s, self.shift_s = saved.anchor_s, saved.shift_s
        else:
            floor_s = saved.latest_s if saved else _EARLIEST_S
            self._anchor_s = max(floor_s, system.wall_s() if system.plausible() else 0) - system.uptime_s()

    def now_s(self) -> float:
        """Return device time."""
        return self._system.uptime_s() + self._anchor_s

    def true_s(self) -> float:
        """Return true time, or device time as the best estimate while the shift is unknown."""
        return self.now_s() + (self.shift_s or 0)

    def synchronise(self, reference_s: float) -> None:
        """Set `shift_s` from a reference that gives the present time to within a second or two."""
        if abs(self._system.wall_s() - reference_s) < _TOLERANCE_S:
            reference_s = self._system.wall_s()
        error_s = reference_s - self.true_s()
        if abs(error_s) < _TOLERANCE_S:
            error_s = 0.0
        elif self.shift_s is not None and -MAX_ERROR_S < error_s < 0:
            error_s = -_MAX_STEP_BACK_S
        self.shift_s = round((self.shift_s or 0.0) + error_s, 3)

    def use_system_time(self, *, even_without_ntp: bool) -> None:
        """Take the time from a plausible system clock, if the broker has not given it yet.

        NTP must have set that clock, unless `even_without_ntp`.
        """
        system = self._system
        if self.shift_s is None and system.plausible() and (even_without_ntp or system.synchronised()):
            self.synchronise(system.wall_s())

    def fault(self) -> str | None:
        """Describe a system clock that is still wrong after NTP has had time to correct it, or return None.

        Left alone, a wrong clock would eventually make TLS fail.
        """
        off_s = self._system.wall_s() - self.true_s()
        stepped_ahead = self.shift_s is None and off_s > 0 and self._system.plausible()
        if abs(off_s) < MAX_ERROR_S or stepped_ahead:
            self._wrong_since_s = None
            return None
        if self._wrong_since_s is None:
            self._wrong_since_s = self.now_s()
        if self.now_s() - self._wrong_since_s < _NTP_TIMEOUT_S:
            return None
        return f"The system clock is {'ahead' if off_s > 0 else 'behind'}. Check that the network allows NTP."

    def save(self) -> SavedClock:
        return SavedClock(
            boot=self.boot, anchor_s=self._anchor_s, shift_s=self.shift_s, latest_s=self.true_s()
        )
