"""A loopback TCP relay to put between an agent and its broker, so that a test can break the link."""

import selectors
import socket
import threading
from contextlib import suppress


class Relay:
    """Forwards TCP connections from `port` to `target_port`."""

    def __init__(self, target_port):
        self._target = ("127.0.0.1", target_port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._mode = "open"
        self._peers = {}
        self._dead = set()
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._mode = "closed"
        self._thread.join()
        self._listener.close()
        self._selector.close()

    def cut(self):
        """Close every connection, and refuse new ones."""
        self._mode = "cut"

    def freeze(self):
        """Keep the connections open but discard their data, as a half-open link does. Refuse new ones."""
        self._mode = "frozen"

    def restore(self):
        """Accept connections again. Those that lost data while frozen stay dead."""
        self._mode = "open"

    def _run(self):
        while self._mode != "closed":
            for key, _ in self._selector.select(0.05):
                if key.fileobj is self._listener:
                    self._accept()
                elif key.fileobj in self._peers:
                    self._forward(key.fileobj)
            if self._mode == "cut":
                self._drop_all()
        self._drop_all()

    def _accept(self):
        near, _ = self._listener.accept()
        if self._mode != "open":
            near.close()
            return
        far = socket.create_connection(self._target)
        for end, other in (near, far), (far, near):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peers[end] = other
            self._selector.register(end, selectors.EVENT_READ)

    def _forward(self, end):
        with suppress(OSError):
            if received := end.recv(2**16):
                if self._mode == "frozen":
                    self._dead |= {end, self._peers[end]}
                if self._mode == "open" and end not in self._dead:
                    self._peers[end].sendall(received)
                return
        self._drop(end)

    def _drop(self, end):
        for each in (end, self._peers[end]):
            del self._peers[each]
            self._dead.discard(each)
            self._selector.unregister(each)
            each.close()

    def _drop_all(self):
        while self._peers:
            self._drop(next(iter(self._peers)))
