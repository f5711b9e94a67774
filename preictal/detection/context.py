"""The detector's input: each channel's features, compared with its last seconds and with its background."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from preictal.arrays import FeatureBlock, Features, Mask, Span
from preictal.features.detection import BANDS, LEVELS, QUANTITIES, SHAPES

_MEASURED = (*LEVELS, *SHAPES)
_LEVELS = slice(len(LEVELS))
_RMS = LEVELS.index("log_rms")
_OTHER_LEVELS = [index for index in range(len(LEVELS)) if index != _RMS]
_PEAK_HZ = _MEASURED.index("log_peak_hz")
_ENTROPY = _MEASURED.index("entropy")

# These lengths are in windows, of which there is one a second.
_SHORT, _LONG = 6, 18
_UPDATE_EVERY = 10
# Windows join the background after this delay, so that a seizure is noticed before any of it has joined.
_DELAY = 20
_HISTORY = _DELAY + _UPDATE_EVERY
# Windows overlap, so the background keeps only every third one. 200 of those cover ten minutes.
_SPACING, _BACKGROUND, _MIN_BACKGROUND = 3, 200, 4
# Sorting is slow, so percentiles are computed again only when this share of a channel's background is new.
_UNSORTED_SHARE = 0.07
# After a break of `_BREAK` windows an electrode may sit differently. Only a minute of its old background is
# kept, and its rows are marked as resumed until the new background outweighs the old.
_BREAK, _KEPT_AFTER_BREAK, _RESUMED = 10, 20, 90


def _relative_names(prefix: str) -> tuple[str, ...]:
    return (
        *(f"{prefix}{name}-median" for name in _MEASURED),
        *(f"{prefix}{name}-p90" for name in LEVELS),
        *(f"{prefix}{name}-log_rms" for name in LEVELS if name != "log_rms"),
        *(f"{prefix}{name}" for name in SHAPES),
    )


COLUMNS = (
    *_relative_names(""),
    *_relative_names(f"mean{_SHORT}:"),
    *_relative_names(f"mean{_LONG}:"),
    *(f"min{_SHORT}:{name}-median" for name in LEVELS),
    *(f"change{_SHORT}:{name}" for name in (*BANDS, "log_rms", "log_peak_hz")),
    *(f"mean{count}:{name}" for count in (_SHORT, _LONG) for name in ("band_spread", "shape_distance")),
    "background_tilt",
    "background_entropy",
    "has_background",
    "resumed",
)
_CHANGING = [*range(len(BANDS)), _RMS, _PEAK_HZ]


class DetectorContext:
    """The recent windows and the background of each channel, from which the detector's input is computed.

    It turns windows of the `detection` set into rows of `COLUMNS`, with the same result however they are
    chunked. The background is the last ten minutes of each channel's usable signal, and is kept across a gap.
    """

    def __init__(self, channels: int) -> None:
        shape = (channels, len(_MEASURED))
        self._history = np.full((_HISTORY, *shape), np.nan, np.float32)
        self._history_s = np.full(_HISTORY, np.nan)
        self._background = np.full((*shape, _BACKGROUND), np.nan, np.float32)
        self._filled = np.zeros(channels, np.intp)
        self._median = self._p90 = np.full(shape, np.nan, np.float32)
        self._since_update = 0
        self._unsorted = np.zeros(channels, np.intp)
        self._missed = np.zeros(channels, np.intp)
        self._resumed = np.zeros(channels, np.intp)

    def pieces(self, block: FeatureBlock) -> Iterator[FeatureBlock]:
        """Split a block at its gaps and at each background update. Pass each piece to `rows` in turn."""
        stops = [*(np.flatnonzero(np.diff(block.start_s) > 1.5) + 1).tolist(), len(block)]
        at = 0
        for stop in stops:
            while at < stop:
                self._skip_to(float(block.end_s[at]))
                until = min(stop, at + _UPDATE_EVERY - self._since_update)
                yield block.rows(slice(at, until))
                at = until

    def rows(self, piece: FeatureBlock, seizure: Span | None = None) -> tuple[Features, Mask]:
        """Return the rows, (windows, channels, columns), and which are usable, (windows, channels).

        Windows that end within `seizure` are kept out of the background.
        """
        if not self._since_update:
            self._update_background(seizure)
        values = piece.values.reshape(len(piece), -1, len(QUANTITIES))
        usable = (values[..., -1] > 0) & piece.usable[:, None]
        now = values[..., :-1]
        recent = np.concatenate([self._history, np.where(usable[..., None], now, np.float32(np.nan))])
        self._history = recent[-_HISTORY:]
        self._history_s = np.concatenate([self._history_s, piece.end_s])[-_HISTORY:]
        self._since_update = (self._since_update + len(piece)) % _UPDATE_EVERY
        return self._compute_rows(now, recent[1 - _LONG - len(piece) :], self._track_breaks(usable)), usable

    def _track_breaks(self, usable: Mask) -> Mask:
        """Return which rows come soon after a break in their channel, and shorten its background."""
        resumed = np.zeros_like(usable)
        if usable.all() and not (self._missed.any() or self._resumed.any()):
            return resumed
        for index, good in enumerate(usable):
            for channel in np.flatnonzero(good & (self._missed >= _BREAK)).tolist():
                self._shorten_background(channel)
                self._resumed[channel] = _RESUMED
            resumed[index] = self._resumed > 0
            self._resumed -= resumed[index] & good
            self._missed = np.where(good, 0, self._missed + 1)
        return resumed

    def _shorten_background(self, channel: int) -> None:
        filled = int(self._filled[channel])
        newest = np.arange(max(0, filled - _KEPT_AFTER_BREAK), filled) % _BACKGROUND
        kept = self._background[channel][:, newest]
        self._background[channel] = np.nan
        self._background[channel, :, : len(newest)], self._filled[channel] = kept, len(newest)

    def _compute_rows(self, now: Features, recent: Features, resumed: Mask) -> Features:
        """Compute the values of `COLUMNS` for the windows `now`.

        A missing window counts as the background's median or, with no background, as the current window.
        """
        known = ~np.isnan(self._median[:, :1])
        filler = np.where(known, self._median, now)
        short, long = (_moving_mean(recent, count, filler) for count in (_SHORT, _LONG))
        views = np.stack([now, short, long], axis=2)
        median, p90 = self._median[:, None], self._p90[:, None, _LEVELS]
        shares = views[..., _OTHER_LEVELS] - views[..., _RMS, None]
        rises = views - median
        relative = np.concatenate(
            [rises, views[..., _LEVELS] - p90, shares, views[..., len(LEVELS) :]], axis=-1
        )
        last = recent[1 - _SHORT - len(now) :]
        lowest = now[..., _LEVELS].copy()
        for lag in range(_SHORT - 1):
            np.fmin(lowest, last[lag : lag + len(now), :, _LEVELS], out=lowest)
        changing = recent[-_SHORT - 1 - len(now) :, :, _CHANGING]
        change = _moving_mean(
            np.abs(changing[2:] - changing[:-2]), _SHORT, np.full_like(now[..., _CHANGING], 0.25)
        )
        # A change of gain moves every band equally and changes no shape, so neither of these responds to it.
        by_quantity = np.ascontiguousarray(rises[:, :, 1:].transpose(3, 0, 1, 2))
        spread = np.ptp(by_quantity[: len(BANDS)], axis=0)
        distance = np.abs(by_quantity[len(LEVELS) :]).max(axis=0)
        tilt = self._median[:, len(BANDS) - 1] - self._median[:, 0]
        background = np.column_stack([tilt, self._median[:, _ENTROPY], known])
        parts = (
            relative.reshape(*now.shape[:2], -1),
            lowest - self._median[:, _LEVELS],
            change,
            np.stack([spread, distance], axis=-1).reshape(*now.shape[:2], -1),
            np.broadcast_to(background, (len(now), *background.shape)),
            resumed[..., None] & known,
        )
        rows: Features = np.concatenate(parts, axis=-1, dtype=np.float32)
        rows[np.isnan(rows)] = 0
        return rows

    def _skip_to(self, end_s: float) -> None:
        """Fill a gap before the window that ends at `end_s`."""
        gap_s = end_s - self._history_s[-1]
        if not gap_s > 1.5:
            return
        missing = min(round(gap_s) - 1, _HISTORY)
        self._missed += missing
        # The last windows before a gap never join the background: a headset was probably coming off.
        self._history = np.concatenate(
            [self._history[missing:], np.full_like(self._history[:missing], np.nan)]
        )
        self._history_s = np.concatenate([self._history_s[missing:], np.full(missing, end_s - 1)])

    def _update_background(self, seizure: Span | None) -> None:
        start_s, end_s = seizure or (math.inf, math.inf)
        for index in range(_SPACING - 1, _UPDATE_EVERY, _SPACING):
            if not start_s <= self._history_s[index] <= end_s:
                channels = np.flatnonzero(~np.isnan(self._history[index, :, 0]))
                places = self._filled[channels] % _BACKGROUND
                self._background[channels, :, places] = self._history[index, channels]
                self._filled[channels] += 1
                self._unsorted[channels] += 1
        count = np.minimum(self._filled, _BACKGROUND)
        if (self._unsorted > count * _UNSORTED_SHARE).any():
            self._unsorted[:] = 0
            ordered = np.sort(self._background[..., : count.max()], axis=-1)
            enough, channels = (count >= _MIN_BACKGROUND)[:, None], np.arange(len(count))
            self._median, self._p90 = (
                np.where(enough, ordered[channels, :, count * tenths // 10], np.float32(np.nan))
                for tenths in (5, 9)
            )


def _moving_mean(recent: Features, count: int, filler: Features) -> Features:
    """Return the mean of the `count` windows that end at each of the last `len(filler)` windows.

    `filler` replaces each NaN. The features are multiples of a power of two, so these sums are exact.
    """
    recent = recent[1 - count - len(filler) :]

    def summed(values: Features) -> Features:
        return (_band_matrix(len(filler), count) @ values.reshape(len(values), -1)).reshape(filler.shape)

    total = summed(recent)
    if np.isnan(total).any():
        missing = np.isnan(recent)
        total = summed(np.nan_to_num(recent))
        total += summed(missing.astype(np.float32)) * filler
    return total / np.float32(count)


@cache
def _band_matrix(rows: int, count: int) -> Features:
    """Return a matrix whose row i has ones in the `count` columns from i on, and zeros elsewhere."""
    columns = rows + count - 1
    return np.tri(rows, columns, count - 1, np.float32) - np.tri(rows, columns, -1, np.float32)
