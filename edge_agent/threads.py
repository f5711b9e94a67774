"""The agent's threads. Whatever can block runs on one, and hands its result back to the loop."""

import queue
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Callback = Callable[[], object]

_Result = TypeVar("_Result")


class Loop:
    """The inbox of the one thread that makes the agent's decisions."""

    def __init__(self) -> None:
        self._inbox: queue.SimpleQueue[Callback] = queue.SimpleQueue()

    def post(self, job: Callback) -> None:
        """Safe from any thread, and from a signal handler."""
        self._inbox.put(job)

    def run_next(self, wait_s: float) -> None:
        try:
            job = self._inbox.get(timeout=wait_s)
        except queue.Empty:
            return
        job()

    def spawn(self, name: str, body: Callback) -> threading.Thread:
        """An error that escapes `body` is raised in the loop, so that no thread dies unnoticed."""

        def guarded() -> None:
            try:
                body()
            except Exception as error:  # noqa: BLE001
                self.post(_raising(error))

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread


class Worker:
    """Runs jobs one after another. Unlike an executor's, a job that hangs cannot hold up the exit."""

    def __init__(self, loop: Loop, name: str, capacity: int = 0) -> None:
        self._jobs: queue.Queue[Callback | None] = queue.Queue(capacity)
        self._thread = loop.spawn(name, self._run)

    def submit(self, job: Callback | None, timeout_s: float = 0) -> bool:
        """False if the worker is too far behind to take it."""
        try:
            self._jobs.put(job, timeout=timeout_s)
        except queue.Full:
            return False
        return True

    @property
    def idle(self) -> bool:
        return not self._jobs.unfinished_tasks

    def close(self, wait_s: float = 0) -> None:
        self.submit(None, wait_s)
        self._thread.join(wait_s)

    def _run(self) -> None:
        while (job := self._jobs.get()) is not None:
            job()
            del job
            self._jobs.task_done()


def wait_until(condition: Callable[[], _Result], wait_s: float) -> _Result:
    """The condition's first true result, or else its last."""
    deadline_s = time.monotonic() + wait_s
    while not (result := condition()) and time.monotonic() < deadline_s:
        time.sleep(0.05)
    return result


def _raising(error: Exception) -> Callback:
    def job() -> None:
        raise error

    return job
