"""Progress output for the demo's steps, and the message for a step that fails."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console, RenderableType
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from preictal.errors import InputError
from preictal.terminal import note, plain


class DemoError(Exception):
    """Something that the demo needs did not happen. The message says what."""


@dataclass
class DemoStep:
    """One step of the demo. `detail` is shown while it runs, and its last value is printed as the result."""

    title: str
    detail: str = ""


class DemoProgress:
    """Prints each step to standard error, with the elapsed time.

    `unfinished` is the step that is running, or the one that an error or a signal interrupted.
    """

    def __init__(self) -> None:
        self.unfinished: DemoStep | None = None
        self._started_s = time.monotonic()
        self._console = Console(stderr=True, force_terminal=sys.stderr.isatty())
        self._spinner = Spinner("dots" if self._console.encoding.startswith("utf") else "line")

    @property
    def elapsed(self) -> str:
        minutes, seconds = divmod(int(time.monotonic() - self._started_s), 60)
        return f"{minutes}:{seconds:02}"

    @contextmanager
    def step(self, title: str) -> Iterator[DemoStep]:
        """Announce a step, and show a spinner on a terminal while the block runs."""
        step = self.unfinished = DemoStep(title)
        note(f"{self.elapsed:>5}  {title}")
        if self._console.is_terminal:
            with Live(console=self._console, get_renderable=lambda: self._line(step), transient=True):
                yield step
        else:
            yield step
        self.unfinished = None
        if step.detail:
            self._console.print(Text(f"       {plain(step.detail)}", "dim"), soft_wrap=True)

    def failure(self, error: Exception) -> str:
        """Return a message that names the failed step and the cause."""
        cause = (
            str(error) if isinstance(error, DemoError | InputError) else f"{type(error).__name__}: {error}"
        )
        where = f' at "{self.unfinished.title}"' if self.unfinished else ""
        return f"The demo failed{where}, after {self.elapsed}. {cause}"

    def _line(self, step: DemoStep) -> RenderableType:
        frame = self._spinner.render(time.monotonic())
        line = f"{self.elapsed:>5}  {frame} {plain(step.detail)}"
        return Text(line, "dim", no_wrap=True, overflow="ellipsis")
