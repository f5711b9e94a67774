"""The agent's threads. Anything that can block runs on a worker, and posts its result to the loop."""

import queue
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Callback = Callable[[], object]

_Result = TypeVar("_Result")


class Loop:
    """The queue of callbacks for the one thread that makes the agent's decisions."""

    def __init__(self) -> None:
        self._inbox: queue.SimpleQueue[Callback] = queue.SimpleQueue()

    def post(self, callback: Callback) -> None:
        """Queue a callback. This is safe from any thread, and from a signal handler."""
        self._inbox.put(callback)

    def run_next(self, wait_s: float) -> None:
        """Run the next callback, if one arrives within `wait_s`."""
        try:
            callback = self._inbox.get(timeout=wait_s)
        except queue.Empty:
            return
        callback()

    def spawn(self, name: str, body: Callback) -> threading.Thread:
        """Start a daemon thread. Its uncaught error is raised in the loop, so it cannot die unnoticed."""

        def guarded() -> None:
            try:
                body()
            except Exception as error:  # noqa: BLE001
                self.post(_raising(error))

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread


class Worker:
    """A thread that runs callbacks in order. Unlike in an executor, one that hangs cannot delay the exit."""

    def __init__(self, loop: Loop, name: str, capacity: int = 0) -> None:
        self._callbacks: queue.Queue[Callback | None] = queue.Queue(capacity)
        self._thread = loop.spawn(name, self._run)

    def submit(self, callback: Callback | None, timeout_s: float = 0) -> bool:
        """Queue a callback, and return False if the queue is still full after `timeout_s`."""
        try:
            self._callbacks.put(callback, timeout=timeout_s)
        except queue.Full:
            return False
        return True

    @property
    def idle(self) -> bool:
        return not self._callbacks.unfinished_tasks

    def close(self, wait_s: float = 0) -> None:
        self.submit(None, wait_s)
        self._thread.join(wait_s)

    def _run(self) -> None:
        while (callback := self._callbacks.get()) is not None:
            callback()
            del callback
            self._callbacks.task_done()


def wait_until(condition: Callable[[], _Result], wait_s: float) -> _Result:
    """Poll the condition for up to `wait_s`, and return its first true result, or else its last one."""
    deadline_s = time.monotonic() + wait_s
    while not (result := condition()) and time.monotonic() < deadline_s:
        time.sleep(0.05)
    return result


def _raising(error: Exception) -> Callback:
    def callback() -> None:
        raise error

    return callback
