"""Writes the list of events and reads the local answers, on a thread so that no disk stalls the loop."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from edge_agent.detection.answers import LocalAnswers
from edge_agent.detection.monitor import SeizureMonitor
from edge_agent.detection.report import write_report
from edge_agent.threads import Loop, Worker
from preictal.errors import InputError

_POLL_INTERVAL_S = 1.0


class DetectionFiles:
    """Keeps `seizures.json` up to date, and passes changes in `answers.json` to the monitor.

    `problem` says why the answers cannot be read. The last ones that could be read apply meanwhile.
    """

    def __init__(
        self, folder: Path, loop: Loop, monitor: SeizureMonitor, on_answered: Callable[[], None]
    ) -> None:
        self.problem: str | None = None
        self._folder = folder
        self._loop = loop
        self._monitor = monitor
        self._on_answered = on_answered
        self._worker = Worker(loop, "detection files")
        self._due_s = 0.0
        self._written: object = None
        if answers := self._read():
            monitor.set_answers(answers, silence=False)

    def tick(self, clock_s: float) -> None:
        if clock_s >= self._due_s and self._worker.idle:
            self._due_s = clock_s + _POLL_INTERVAL_S
            self._write_if_changed()
            self._worker.submit(self._poll)

    def close(self) -> None:
        self._write_if_changed()
        self._worker.close(2)

    def _write_if_changed(self) -> None:
        monitor = self._monitor
        if (version := (monitor.report_version, monitor.status)) != self._written and (
            report := monitor.report()
        ):
            self._written = version
            self._worker.submit(partial(self._write, report.model_dump_json().encode()))

    def _write(self, content: bytes) -> None:
        if not write_report(self._folder, content):
            self._written = None

    def _poll(self) -> None:
        if (answers := self._read()) and answers != self._monitor.answers:
            self._loop.post(partial(self._apply_answers, answers))

    def _apply_answers(self, answers: LocalAnswers) -> None:
        self._monitor.set_answers(answers, silence=True)
        self._on_answered()

    def _read(self) -> LocalAnswers | None:
        try:
            answers = LocalAnswers.read(self._folder)
        except InputError as error:
            self.problem = str(error)
            return None
        self.problem = None
        return answers
