"""Notifications to systemd that the agent is ready and alive. Outside systemd they do nothing."""

import os
import socket
from contextlib import suppress


class Watchdog:
    """A client of systemd's `sd_notify` protocol."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval_s = int(os.environ.get("WATCHDOG_USEC", "60000000")) / 4e6
        self._due_s = 0.0

    def ping(self, now_s: float) -> None:
        """Report that the agent is alive, at most four times in each of the watchdog's periods."""
        if now_s >= self._due_s:
            self._due_s = now_s + self._interval_s
            self.notify("WATCHDOG=1")

    def notify(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(message.encode(), self._address)
