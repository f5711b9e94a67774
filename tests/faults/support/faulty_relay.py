"""A relay with two more failures: losing data in one direction only, and limiting the bytes sent."""

import time
from contextlib import suppress

from tests.support.relay import Relay


class FaultyRelay(Relay):
    """A relay in which `uplink_budget_bytes`, unless None, is how much more the device may send."""

    def __init__(self, target_port):
        super().__init__(target_port)
        self.uplink_budget_bytes = None
        self._downlink_dropped = set()

    def drop_downlink(self):
        """Discard everything that the broker sends on the connections that are open now."""
        self._downlink_dropped = set(self._peers.copy())

    def _forward(self, end):
        upward = end.getsockname()[1] == self.port
        if upward and self.uplink_budget_bytes == 0:
            time.sleep(0.01)
        elif upward and self.uplink_budget_bytes:
            self._forward_within_budget(end, self.uplink_budget_bytes)
        elif not upward and end in self._downlink_dropped:
            self._discard(end)
        else:
            super()._forward(end)

    def _forward_within_budget(self, end, uplink_budget_bytes):
        with suppress(OSError):
            if received := end.recv(uplink_budget_bytes):
                self._peers[end].sendall(received)
                self.uplink_budget_bytes = (
                    uplink_budget_bytes - len(received)
                    if self.uplink_budget_bytes == uplink_budget_bytes
                    else self.uplink_budget_bytes
                )
                return
        self._drop(end)

    def _discard(self, end):
        with suppress(OSError):
            if end.recv(2**16):
                return
        self._drop(end)
