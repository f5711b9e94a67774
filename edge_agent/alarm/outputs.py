"""Drives the configured outputs. Each has a thread, so that one that hangs does not silence the others."""

import time
from collections.abc import Callable
from functools import partial

from edge_agent.alarm.base import Output, OutputState
from edge_agent.alarm.command import CommandOutput
from edge_agent.alarm.gpio import GpioOutput
from edge_agent.alarm.sound import SoundOutput
from edge_agent.config import AlarmConfig
from edge_agent.threads import Loop, Worker

_RETRY_S = 10.0
_HANG_TIMEOUT_S = 60.0


class Outputs:
    """All the outputs that [alarm] configures."""

    def __init__(self, config: AlarmConfig, loop: Loop, on_press: Callable[[], None]) -> None:
        outputs: list[Output] = []
        if config.pins:
            outputs.append(GpioOutput(config, on_press))
        if config.sound:
            outputs.append(SoundOutput(config.player, config.sound))
        if config.command:
            outputs.append(CommandOutput(config.command))
        self._runners = [_OutputRunner(output, loop) for output in outputs]

    def show(self, output_state: OutputState) -> None:
        """Pass the state to every output. Call it often, as it also repeats sounds and retries failures."""
        for runner in self._runners:
            runner.show(output_state)

    @property
    def idle(self) -> bool:
        return all(runner.worker.idle for runner in self._runners)

    def problems(self) -> list[str]:
        """Return a sentence for each output that has failed or hangs."""
        return [problem for runner in self._runners if (problem := runner.problem())]

    def close(self) -> None:
        for runner in self._runners:
            runner.worker.submit(partial(runner.attempt, runner.output.close))
        for runner in self._runners:
            runner.worker.close(5)


class _OutputRunner:
    def __init__(self, output: Output, loop: Loop) -> None:
        self.output = output
        self.worker = Worker(loop, output.name, capacity=64)
        self._submitted: OutputState | None = None
        self._failure: str | None = None
        self._began_s: float | None = None
        self._due_s = 0.0

    def show(self, output_state: OutputState) -> None:
        again = (
            (self._failure or self.output.repeats(output_state))
            and self.worker.idle
            and time.monotonic() > self._due_s
        )
        if (output_state != self._submitted or again) and self.worker.submit(
            partial(self._show, output_state)
        ):
            self._submitted = output_state

    def problem(self) -> str | None:
        began_s = self._began_s
        if began_s is not None and time.monotonic() - began_s > _HANG_TIMEOUT_S:
            return f"The {self.output.name} has stopped answering."
        return self._failure

    def attempt(self, action: Callable[[], None]) -> None:
        self._began_s = time.monotonic()
        try:
            action()
        except Exception as error:  # noqa: BLE001 (each pin library has errors of its own)
            self._failure = (
                f"The {self.output.name} failed: {str(error).rstrip('.') or type(error).__name__}."
            )
        else:
            self._failure = None
        self._began_s = None
        self._due_s = time.monotonic() + (_RETRY_S if self._failure else 0)

    def _show(self, output_state: OutputState) -> None:
        self.attempt(partial(self.output.show, output_state))
