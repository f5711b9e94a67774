"""Runs a command until standard input closes, then ends it and all that it started.

The system closes a pipe however its owner dies, SIGKILL included, so nothing outlives the owner.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

GRACE_S = 60


def main(command: list[str]) -> int:
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    # A service manager signals every process at once. This one must stay, to clear up after the command.
    signal.signal(signal.SIGTERM, lambda *_: process.terminate())
    threading.Thread(target=_stop_when_released, args=(process,), daemon=True).start()
    code = process.wait()
    with suppress(ProcessLookupError, PermissionError):  # macOS gives the latter for a group of zombies
        os.killpg(process.pid, signal.SIGKILL)
    return code if code >= 0 else 128 - code


def _stop_when_released(process: subprocess.Popen[bytes]) -> None:
    os.read(sys.stdin.fileno(), 1)
    process.terminate()
    try:
        process.wait(GRACE_S)
    except subprocess.TimeoutExpired:
        process.kill()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
