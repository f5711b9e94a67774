"""A background Python program that cannot outlive this process."""

import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from infra.local import supervisor


class ChildProcess:
    """Runs `python -m MODULE ...` under `supervisor`, with its output in a log file.

    Ctrl-C does not reach it, so its owner chooses the order in which processes stop.
    """

    def __init__(
        self, arguments: Sequence[str], env: Mapping[str, str], log: Path, keep_open: Sequence[int] = ()
    ) -> None:
        """Start the program. The file descriptors in `keep_open` stay open until it has ended."""
        self.log = log
        with log.open("wb") as output:
            self._supervisor = subprocess.Popen(
                [sys.executable, "-I", "-S", supervisor.__file__, sys.executable, "-P", "-m", *arguments],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=subprocess.STDOUT,
                env=env,
                pass_fds=keep_open,
                start_new_session=True,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def exit_code(self) -> int | None:
        """The program's exit code, or None while it runs."""
        return self._supervisor.poll()

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def stop(self) -> None:
        """Send SIGTERM, and wait until the program and its own children are gone."""
        assert self._supervisor.stdin is not None
        self._supervisor.stdin.close()
        self._supervisor.wait()
