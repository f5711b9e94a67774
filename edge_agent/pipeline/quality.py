"""Decides when bad signal has lasted long enough to be a fault, and when it has recovered."""

import math
from collections import deque

from edge_agent.config import AgentSettings
from edge_agent.pipeline.streams import FeatureStream
from edge_agent.sources.base import SourceFault
from preictal.arrays import FeatureBlock
from preictal.signal.quality import Quality
from preictal.wire.messages import Fault

_RECOVERY_S = 60.0
_MAX_NAMED_CHANNELS = 6
_INTERMITTENT = Fault(
    code="signal-lost", detail="The signal keeps breaking off. Check the headset's battery and range."
)


class SignalQualityMonitor:
    """Raises and ends the faults `signal-lost`, `electrodes-off` and `wrong-rate`.

    A fault begins when half of the last `2 * unusable_s` gave no usable window, since below that share the
    alarm rules cannot fire. It ends after a minute with no bad window, and survives a restart.

    Bad periods are measured in the signal's time. While no samples arrive, the caller gives the duration.
    """

    def __init__(self, settings: AgentSettings, fault: Fault | None = None) -> None:
        self.fault = fault
        self.source_fault: SourceFault | None = None
        self.usable_share: float | None = None
        self._unusable_s = settings.unusable_s
        self._signal_lost_s = settings.signal_lost_s
        self._cause = _INTERMITTENT
        self._latest_s = -math.inf
        self._restart(-math.inf)

    def observe(
        self, start_s: float, end_s: float, block: FeatureBlock | None, stream: FeatureStream
    ) -> None:
        """Record a chunk from `start_s` to `end_s`, and the windows of `stream` that it completed."""
        if start_s - self._latest_s > self._unusable_s:
            self._restart(start_s)
        elif start_s - self._latest_s > 1:
            self._good_since_s, self._cause = start_s, _INTERMITTENT
        self.source_fault, self._latest_s, self._step_s = None, end_s, stream.step_s
        if block:
            self._cause = _cause(stream.extractor.faults) or self._cause
            for time_s, usable in zip(block.end_s.tolist(), block.usable.tolist(), strict=True):
                if usable:
                    self._usable.append((time_s, stream.step_s))
                else:
                    self._good_since_s = time_s
        self._decide(end_s)

    def observe_no_signal(self, for_s: float) -> None:
        """Raise a fault if no samples have come for `signal_lost_s`, or at once if their rate is wrong."""
        source_fault = self.source_fault or SourceFault(
            "signal-lost", "No fresh samples are coming from the headset."
        )
        if for_s >= self._signal_lost_s or source_fault.code == "wrong-rate":
            self.fault = Fault(code=source_fault.code, detail=source_fault.detail[:300])
            self.usable_share = 0.0
            self._latest_s = -math.inf
            self._restart(-math.inf)

    def has_usable_signal(self, now_s: float) -> bool:
        """Return whether there is no fault, and usable windows are recent enough to trust a low risk."""
        return not self.fault and bool(self._usable) and now_s - self._usable[-1][0] < 2 * self._step_s + 30

    def _restart(self, at_s: float) -> None:
        self._usable: deque[tuple[float, float]] = deque()
        self._since_s = self._good_since_s = at_s
        self._step_s = 0.0

    def _decide(self, now_s: float) -> None:
        self._since_s = max(self._since_s, now_s - 2 * self._unusable_s)
        while self._usable and self._usable[0][0] <= self._since_s:
            self._usable.popleft()
        usable_s = sum(step_s for _, step_s in self._usable)
        span_s = now_s - self._since_s
        if span_s >= self._step_s:
            self.usable_share = min(1.0, usable_s / (span_s - span_s % self._step_s))
        recovered = bool(self._usable) and self._usable[-1][0] - self._good_since_s > _RECOVERY_S - 1
        if self.fault and recovered:
            self.fault, self._since_s = None, self._good_since_s
        elif span_s - usable_s >= self._unusable_s and not recovered:
            self.fault = self._cause


def _cause(channels: dict[str, Quality]) -> Fault | None:
    loose = [name for name, quality in channels.items() if quality != Quality.MISSING]
    if not loose:
        return _INTERMITTENT if channels else None
    more = f" and {len(loose) - _MAX_NAMED_CHANNELS} more" if len(loose) > _MAX_NAMED_CHANNELS else ""
    detail = f"No usable signal from {', '.join(loose[:_MAX_NAMED_CHANNELS])}{more}. Check the electrodes."
    return Fault(code="electrodes-off", detail=detail[:300])
