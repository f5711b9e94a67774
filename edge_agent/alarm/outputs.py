"""The configured outputs together. Each has a thread, so that one that hangs silences no other."""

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
_HUNG_S = 60.0


class Outputs:
    def __init__(self, config: AlarmConfig, loop: Loop, on_press: Callable[[], None]) -> None:
        outputs: list[Output] = []
        if config.pins:
            outputs.append(GpioOutput(config, on_press))
        if config.sound:
            outputs.append(SoundOutput(config.player, config.sound))
        if config.command:
            outputs.append(CommandOutput(config.command))
        self._runners = [_Runner(output, loop) for output in outputs]

    def show(self, cue: OutputState) -> None:
        """Call it often: it also repeats a sound, and retries an output that failed."""
        for runner in self._runners:
            runner.show(cue)

    @property
    def idle(self) -> bool:
        return all(runner.worker.idle for runner in self._runners)

    def problems(self) -> list[str]:
        return [problem for runner in self._runners if (problem := runner.problem())]

    def close(self) -> None:
        for runner in self._runners:
            runner.worker.submit(partial(runner.attempt, runner.output.close))
        for runner in self._runners:
            runner.worker.close(5)


class _Runner:
    def __init__(self, output: Output, loop: Loop) -> None:
        self.output = output
        self.worker = Worker(loop, output.name, capacity=64)
        self._cue: OutputState | None = None
        self._failure: str | None = None
        self._began_s: float | None = None
        self._due_s = 0.0

    def show(self, cue: OutputState) -> None:
        again = (
            (self._failure or self.output.repeats(cue))
            and self.worker.idle
            and time.monotonic() > self._due_s
        )
        if (cue != self._cue or again) and self.worker.submit(partial(self._show, cue)):
            self._cue = cue

    def problem(self) -> str | None:
        began_s = self._began_s
        if began_s is not None and time.monotonic() - began_s > _HUNG_S:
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

    def _show(self, cue: OutputState) -> None:
        self.attempt(partial(self.output.show, cue))
