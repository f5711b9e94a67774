"""Runs a command until standard input closes, then ends it and every process that it started.

The system closes the pipe however the parent dies, even by SIGKILL, so nothing outlives the parent. This file
runs as a script under `python -I -S`, so it may import only the standard library.
"""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

GRACE_S = 60


def main(command: list[str]) -> int:
    """Run the command, and return its exit code, or 128 plus the signal that ended it."""
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    # A service manager signals every process at once. This one must survive, to clean up afterwards.
    signal.signal(signal.SIGTERM, lambda *_: process.terminate())
    threading.Thread(target=_stop_when_stdin_closes, args=(process,), daemon=True).start()
    code = process.wait()
    with suppress(ProcessLookupError, PermissionError):  # macOS denies a kill of only zombies
        os.killpg(process.pid, signal.SIGKILL)
    return code if code >= 0 else 128 - code


def _stop_when_stdin_closes(process: subprocess.Popen[bytes]) -> None:
    os.read(sys.stdin.fileno(), 1)
    process.terminate()
    try:
        process.wait(GRACE_S)
    except subprocess.TimeoutExpired:
        process.kill()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
