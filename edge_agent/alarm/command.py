"""A program of the user's own, run whenever what the device shows changes."""

import os
import signal
import subprocess

from edge_agent.alarm.base import OutputState

LIMIT_S = 10.0


class CommandOutput:
    """No shell is involved: the cue reaches the program as environment variables."""

    name = "alarm command"

    def __init__(self, command: tuple[str, ...]) -> None:
        self._command = command

    def show(self, cue: OutputState) -> None:
        variables = {
            "PREICTAL_SOUND": cue.sound,
            "PREICTAL_LEVEL": str(cue.level),
            "PREICTAL_WARNING": cue.warning_id,
            "PREICTAL_STATE": cue.state,
            "PREICTAL_FAULTS": ",".join(cue.faults),
        }
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        with subprocess.Popen(
            self._command, env=environment | variables, stdin=subprocess.DEVNULL, start_new_session=True
        ) as process:
            try:
                status = process.wait(LIMIT_S)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                raise TimeoutError(f"it ran for over {LIMIT_S:g} s, and was stopped") from None
        if status:
            raise RuntimeError(f"it exited with {status}")

    def repeats(self, cue: OutputState) -> bool:
        return False

    def close(self) -> None:
        self.show(OutputState())
