"""What all headsets share: retrying for ever, choosing channels, timing samples and checking the rate."""

import logging
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from edge_agent.config import LiveSection
from edge_agent.sources.base import SourceEvent, SourceFault
from edge_agent.sources.timing import CounterLossFinder, Counts, RateMeter, SampleClock, TimestampLossFinder
from preictal.arrays import Times
from preictal.errors import InputError
from preictal.montage import MAX_CHANNELS, Montage
from preictal.recordings.limits import check_rate
from preictal.signal.channels import canonical_names, eeg_rows, match_key, microvolts_per

_POLL_S = 0.05
_NO_DATA_TIMEOUT_S = 5.0
_RETRY_S = 2.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class HeadsetInfo:
    """A headset's channels and rate.

    `microvolts` holds the size of one unit for each channel, or None for a channel that is not EEG.
    """

    labels: tuple[str, ...]
    microvolts: tuple[float | None, ...]
    rate_hz: float


@dataclass(frozen=True)
class Packet:
    """The samples since the last read: `values` is (channels, samples), with a timestamp for each sample."""

    values: NDArray[Any]
    stamps_s: Times
    counter: Counts | None = None


class Headset(Protocol):
    """A driver for one kind of headset. After any error it is closed and opened again."""

    def open(self) -> HeadsetInfo: ...
    def read(self) -> Packet: ...
    def close(self) -> None: ...


class LiveSource:
    """A `SignalSource` that reads a headset, and stamps its samples with device time."""

    def __init__(self, headset: Headset, config: LiveSection, now_s: Callable[[], float]) -> None:
        self._headset = headset
        self._config = config
        self._now_s = now_s
        self._reached_s = -math.inf
        self._last_logged = ""

    def events(self, stop: threading.Event) -> Iterator[SourceEvent]:
        while not stop.is_set():
            try:
                yield from self._stream(stop)
            except Exception as error:  # noqa: BLE001 (each driver has errors of its own)
                detail = str(error) if isinstance(error, InputError) else f"The headset failed: {error}"
                if detail != self._last_logged:
                    log.warning("%s Trying again.", detail)
                self._last_logged = detail
                yield SourceFault("signal-lost", detail)
            finally:
                with suppress(Exception):
                    self._headset.close()
            stop.wait(_RETRY_S)

    def _stream(self, stop: threading.Event) -> Iterator[SourceEvent]:
        montage, rows, gains = _select_channels(self._headset.open(), self._config)
        yield montage
        rate_hz = montage.rate_hz
        by_stamps, by_counter = TimestampLossFinder(rate_hz), CounterLossFinder()
        meter = RateMeter(rate_hz, self._config.rate_check_s)
        clock = SampleClock(rate_hz, self._reached_s)
        for packet, arrived_s in self._packets(stop):
            lost = by_stamps.count(packet.stamps_s)
            if packet.counter is not None:
                lost = by_counter.count(packet.counter, lost)
            meter.add(len(lost), arrived_s)
            if (measured_hz := meter.wrong_hz) is not None:
                clock = SampleClock(rate_hz, self._reached_s)
                detail = f"The headset delivers {measured_hz:.0f} samples a second, but declares {rate_hz:g}."
                yield SourceFault("wrong-rate", detail)
                continue
            with np.errstate(over="ignore", invalid="ignore"):
                samples_uv = (packet.values[rows] * gains).astype(np.float32, order="C")
            chunks = clock.place(samples_uv, lost, arrived_s)
            self._reached_s = clock.next_s
            yield from chunks

    def _packets(self, stop: threading.Event) -> Iterator[tuple[Packet, float]]:
        last_packet_s = self._now_s()
        while not stop.wait(_POLL_S):
            packet = self._headset.read()
            if len(packet.stamps_s):
                last_packet_s, self._last_logged = self._now_s(), ""
                yield packet, last_packet_s
            elif self._now_s() - last_packet_s > _NO_DATA_TIMEOUT_S:
                raise InputError(
                    "The headset has stopped sending. Check that it is on, charged and in range."
                )


def _select_channels(
    info: HeadsetInfo, config: LiveSection
) -> tuple[Montage, list[int], NDArray[np.float64]]:
    """Return the montage, the rows of a packet that make it up, and their gains as a column."""
    check_rate("The headset", info.rate_hz, "Change its rate.")
    labels = config.labels or info.labels
    if len(labels) != len(info.labels):
        raise InputError(f"labels has {len(labels)} names, and the headset {len(info.labels)} channels.")
    names = canonical_names(labels)
    rows = {match_key(name): row for row, name in reversed(list(enumerate(names)))}
    if config.channels:
        requested = canonical_names(config.channels)
        if missing := [name for name in requested if match_key(name) not in rows]:
            raise InputError(f"The headset has no channel {missing[0]}. It has {', '.join(names)}.")
        chosen = list(dict.fromkeys(rows[match_key(name)] for name in requested))
    else:
        chosen = [row for row in eeg_rows(labels) if info.microvolts[row] and row in rows.values()]
    if not 1 <= len(chosen) <= MAX_CHANNELS:
        raise InputError(f"The headset has {len(chosen)} EEG channels. Name 1 to {MAX_CHANNELS} in channels.")
    stated = microvolts_per(config.units) if config.units else None
    gains = np.array([[stated or info.microvolts[row] or 1.0] for row in chosen])
    channels = tuple(names[row] for row in chosen)
    return Montage(channels=channels, rate_hz=info.rate_hz, mains_hz=config.mains_hz), chosen, gains
