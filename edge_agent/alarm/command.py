"""An output that runs the user's own program whenever the output state changes."""

import os
import signal
import subprocess

from edge_agent.alarm.base import OutputState

TIMEOUT_S = 10.0


class CommandOutput:
    """Runs the command without a shell, and passes it the state in `PREICTAL_*` environment variables."""

    name = "alarm command"

    def __init__(self, command: tuple[str, ...]) -> None:
        self._command = command

    def show(self, output_state: OutputState) -> None:
        variables = {
            "PREICTAL_SOUND": output_state.sound,
            "PREICTAL_LEVEL": str(output_state.level),
            "PREICTAL_WARNING": output_state.warning_id,
            "PREICTAL_STATE": output_state.state,
            "PREICTAL_FAULTS": ",".join(output_state.faults),
        }
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        with subprocess.Popen(
            self._command, env=environment | variables, stdin=subprocess.DEVNULL, start_new_session=True
        ) as process:
            try:
                status = process.wait(TIMEOUT_S)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
                raise TimeoutError(f"it ran for over {TIMEOUT_S:g} s, and was stopped") from None
        if status:
            raise RuntimeError(f"it exited with {status}")

    def repeats(self, output_state: OutputState) -> bool:
        return False

    def close(self) -> None:
        self.show(OutputState())
