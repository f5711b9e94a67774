"""Running a source on its own thread, and knowing what time it is on the signal."""

import threading
from collections.abc import Callable
from functools import partial

from edge_agent.clock import DeviceClock
from edge_agent.config import LslConfig, ReplayConfig, SourceConfig
from edge_agent.sources.base import SignalSource, SourceEvent, end_of
from edge_agent.sources.live import LiveSource
from edge_agent.sources.replay import ReplaySource
from edge_agent.sources.timing import DRIFT_S
from edge_agent.threads import Loop
from preictal.arrays import Chunk
from preictal.errors import InputError
from preictal.montage import Montage

_REPLAY_AHEAD = 2
_LIVE_AHEAD = 1000
_HUNG_S = 300.0


def open_source(config: SourceConfig | None, now_s: Callable[[], float]) -> SignalSource:
    if config is None:
        raise InputError("The config has no [source]. Add one, or replay a recording with --replay PATH.")
    if isinstance(config, ReplayConfig):
        return ReplaySource(config)
    if isinstance(config, LslConfig):
        from edge_agent.sources.lsl import LslHeadset

        return LiveSource(LslHeadset(config), config, now_s)
    from edge_agent.sources.brainflow import BrainFlowHeadset

    return LiveSource(BrainFlowHeadset(config), config, now_s)


class SourceRunner:
    """`follows_clock` is false for a replay with dates of its own, which the clock must not correct."""

    def __init__(self, config: SourceConfig | None, clock: DeviceClock, loop: Loop) -> None:
        self._source = open_source(config, clock.now_s)
        self.replay = self._source if isinstance(self._source, ReplaySource) else None
        self.follows_clock = not isinstance(config, ReplayConfig) or config.start == "now"
        self.montage: Montage | None = self.replay.montage if self.replay else None
        self.ended = False
        self._clock = clock
        self._loop = loop
        self._stop = threading.Event()
        self._room = threading.Semaphore(_REPLAY_AHEAD if self.replay else _LIVE_AHEAD)
        self._thread: threading.Thread | None = None
        self.reached_s = self._heard_s = self._stirred_s = 0.0

    @property
    def started(self) -> bool:
        return self._thread is not None

    def start(self, on_event: Callable[[SourceEvent], None]) -> None:
        self.reached_s, self._heard_s = self.now_s(), self._clock.now_s()
        self._stirred_s = self._heard_s
        if self.replay:
            self.replay.cue(self._heard_s)
        self._thread = self._loop.spawn("source", partial(self._run, on_event))

    def now_s(self) -> float:
        """A replay can be ahead of the clock or years behind it."""
        if self.replay is None:
            return self._clock.now_s()
        return self.reached_s + self.silent_s() if self.started else self.replay.start_s(self._clock.now_s())

    def silent_s(self) -> float:
        """For how long there has been no signal. Live samples that are handled too late count as none."""
        if not self.started:
            return 0.0
        heard_s = self._heard_s if self.replay else min(self._heard_s, self.reached_s + 2 * DRIFT_S)
        return self._clock.now_s() - heard_s

    @property
    def hung(self) -> bool:
        """A live source reports each failed try, so one that says nothing at all is stuck in its driver."""
        return self.started and not self.replay and self._clock.now_s() - self._stirred_s > _HUNG_S

    def stop(self) -> None:
        self._stop.set()
        self._room.release()
        if self._thread:
            self._thread.join(3)

    def _run(self, on_event: Callable[[SourceEvent], None]) -> None:
        for event in self._source.events(self._stop):
            self._stirred_s = self._clock.now_s()
            # A replay waits for the loop. A headset cannot, so what the loop has no room for becomes a gap.
            waits = self.replay is not None and not self._stop.is_set()
            if not isinstance(event, Chunk) or self._room.acquire(blocking=waits):
                self._loop.post(partial(self._deliver, event, on_event))
        self._loop.post(partial(setattr, self, "ended", not self._stop.is_set()))

    def _deliver(self, event: SourceEvent, on_event: Callable[[SourceEvent], None]) -> None:
        if isinstance(event, Montage):
            self.montage = event
        elif isinstance(event, Chunk) and self.montage:
            self._room.release()
            self.reached_s, self._heard_s = end_of(event, self.montage.rate_hz), self._clock.now_s()
        on_event(event)
