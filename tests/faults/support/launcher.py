"""Runs `preictal ...` repeatedly, each time in a forked process, so that the imports happen only once."""

import importlib
import json
import os
import pkgutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path


class Launcher:
    def __init__(self, process):
        self._process = process

    @contextmanager
    def killed_at_the_end(self, log, *arguments):
        """Start a command, yield its process id, and then kill it. It must not have ended by itself."""
        log.touch()
        pid = self._request([log, *arguments])
        try:
            yield pid
        finally:
            os.kill(pid, signal.SIGKILL)
            exit_code = self._request([])
        assert exit_code == -signal.SIGKILL, log.read_text()

    def _request(self, arguments):
        print(json.dumps(list(map(str, arguments))), file=self._process.stdin, flush=True)
        return int(self._process.stdout.readline())


@contextmanager
def launcher():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-P", __file__], **pipes) as process:
        yield Launcher(process)


def main():
    from preictal import cli

    for package in map(importlib.import_module, ("preictal.features", "preictal.recordings")):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    for name in ("edge_agent.commands", "edge_agent.config_file", "edge_agent.agent", "numpy.fft"):
        importlib.import_module(name)

    for line in sys.stdin:
        log, *sys.argv[1:] = json.loads(line)
        if not (pid := os.fork()):
            output = Path(log).open("ab")  # noqa: SIM115 - it lasts as long as the process
            for stream in (sys.stdout, sys.stderr):
                os.dup2(output.fileno(), stream.fileno())
            cli.main()
            return
        print(pid, flush=True)
        if not sys.stdin.readline():  # the test is gone
            os.kill(pid, signal.SIGKILL)
        # Reap it only when asked, so that its id cannot be reused before the test kills it.
        print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)


if __name__ == "__main__":
    main()
