"""The state folder: one agent at a time, and what other commands can learn of that agent."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from edge_agent.threads import wait_until
from preictal.errors import InputError
from preictal.files import write_atomically
from preictal.wire.messages import DetectorStatus, FaultCode, MonitorState

_STATUS = "status.json"
_LOCK_TIMEOUT_S = 2.0


class AgentStatus(BaseModel):
    """Rewritten whenever it changes. `cloud_takes_detections` is unset while the shadow is unread."""

    v: Literal[1] = 1
    pid: int
    state: MonitorState
    sounding: bool
    link_problem: str | None
    faults: dict[FaultCode, str]
    signal: str | None
    active_model: int | None
    silent_model: int | None
    tests_sounded: int
    tests_delivered: int
    detector: DetectorStatus | None = None
    cloud_takes_detections: bool | None = None


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it needs no free space, and it ends with the process."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(f"state_dir {folder} cannot be used: {error.strerror}. Name another.") from None
    try:
        if not wait_until(lambda: _lock(handle, fcntl.LOCK_EX), _LOCK_TIMEOUT_S):
            raise InputError(f"Another agent is running in {folder}. Stop it, or name another state_dir.")
        with suppress(OSError):
            (folder / _STATUS).unlink()
        yield
    finally:
        os.close(handle)


def is_claimed(folder: Path) -> bool:
    try:
        handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except (FileNotFoundError, NotADirectoryError):
        return False
    try:
        return not _lock(handle, fcntl.LOCK_SH)
    finally:
        os.close(handle)


def read_status(folder: Path) -> AgentStatus | None:
    try:
        return AgentStatus.model_validate_json((folder / _STATUS).read_bytes())
    except (OSError, ValidationError):
        return None


def write_status(folder: Path, status: AgentStatus) -> None:
    """A disk that refuses it is reported by the outbox, and must not leave an old status behind."""
    try:
        write_atomically(folder / _STATUS, status.model_dump_json().encode())
    except OSError:
        with suppress(OSError):
            (folder / _STATUS).unlink()


def _lock(handle: int, kind: int) -> bool:
    try:
        fcntl.flock(handle, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
