"""Time on a computer that has no clock battery.

The agent works in *device time*, which runs with the uptime and so never steps. The broker, or else
NTP, tells how far that is from true time. Until one of them has, nothing dated leaves the device.
"""

import math
import time
from pathlib import Path

from pydantic import BaseModel

_EARLIEST_S = 1_767_225_600.0  # 2026, before which this software did not exist
_LATEST_S = 2.0**32
_CLOSE_S = 5.0
WRONG_S = 120.0
_TIMEOUT_S = 120.0
# Less than any window's step, so that easing the time back keeps windows in order.
_EASE_BACK_S = 0.5


class SystemClocks:
    """What the operating system knows of the time."""

    def wall_s(self) -> float:
        return time.time()

    def uptime_s(self) -> float:
        return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))

    def boot(self) -> str:
        """Differs after each reboot."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        except OSError:
            return str(round((self.wall_s() - self.uptime_s()) / 60))

    def synchronised(self) -> bool:
        return Path("/run/systemd/timesync/synchronized").exists()

    def plausible(self) -> bool:
        return _EARLIEST_S < self.wall_s() < _LATEST_S


class SavedClock(BaseModel):
    boot: str
    anchor_s: float
    shift_s: float | None
    latest_s: float


class DeviceClock:
    """True time is device time plus `shift_s`, which is None until it has been learnt."""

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
        return self._system.uptime_s() + self._anchor_s

    def true_s(self) -> float:
        """The best guess, while the shift is unknown."""
        return self.now_s() + (self.shift_s or 0)

    def learn(self, reference_s: float) -> None:
        """Take the present time from a source that is right to within a second or two."""
        if abs(self._system.wall_s() - reference_s) < _CLOSE_S:
            reference_s = self._system.wall_s()
        error_s = reference_s - self.true_s()
        if abs(error_s) < _CLOSE_S:
            error_s = 0.0
        elif self.shift_s is not None and -WRONG_S < error_s < 0:
            error_s = -_EASE_BACK_S
        self.shift_s = round((self.shift_s or 0.0) + error_s, 3)

    def trust_the_system(self, *, even_without_ntp: bool) -> None:
        """The second choice, for as long as the broker has not told the time."""
        system = self._system
        if self.shift_s is None and system.plausible() and (even_without_ntp or system.synchronised()):
            self.learn(system.wall_s())

    def fault(self) -> str | None:
        """A wrong system clock, once NTP has had time to mend it. In the end it would stop TLS."""
        off_s = self._system.wall_s() - self.true_s()
        stepped_ahead = self.shift_s is None and off_s > 0 and self._system.plausible()
        if abs(off_s) < WRONG_S or stepped_ahead:
            self._wrong_since_s = None
            return None
        if self._wrong_since_s is None:
            self._wrong_since_s = self.now_s()
        if self.now_s() - self._wrong_since_s < _TIMEOUT_S:
            return None
        return f"The system clock is {'ahead' if off_s > 0 else 'behind'}. Check that the network allows NTP."

    def save(self) -> SavedClock:
        return SavedClock(
            boot=self.boot, anchor_s=self._anchor_s, shift_s=self.shift_s, latest_s=self.true_s()
        )
