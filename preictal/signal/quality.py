"""Signal quality checks, which find a loose electrode, a saturated amplifier or missing samples."""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from preictal.arrays import Mask, Samples

FLAT_UV = 0.05
FLAT_S = 1.0
RAILED_SHARE = 0.1
SEIZURE_RAILED_SHARE = 0.5
"""The detector's higher limit. A seizure can be large enough to clip, and clipping must not hide it."""
_SWINGING_SHARE = 0.5
# Some formats mark a missing sample with a huge number, whose square float32 could not hold.
_ABSURD_UV = 1e12


class Quality(IntEnum):
    """The condition of one channel in one window."""

    GOOD = 0
    FLAT = 1
    RAILED = 2
    MISSING = 3


def grade(windows_uv: Samples, rate_hz: float, railed_share: float = RAILED_SHARE) -> NDArray[np.uint8]:
    """Return the `Quality` of each channel: (windows, channels, samples) -> (windows, channels).

    A channel is flat if it does not change for a second. It is railed if `railed_share` of its samples stay
    at the window's own minimum or maximum, or if half of them reach those values, so the amplifier's range
    need not be known. A DC offset alone is not a fault.
    """
    size = windows_uv.shape[-1]
    edges = np.linspace(0, size, max(1, int(size / rate_hz / FLAT_S)), endpoint=False, dtype=np.intp)
    highs = np.maximum.reduceat(windows_uv, edges, axis=-1)
    lows = np.minimum.reduceat(windows_uv, edges, axis=-1)
    high, low = highs.max(axis=-1, keepdims=True), lows.min(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore", over="ignore"):
        spans, span = highs - lows, (high - low)[..., 0]

    quality = np.zeros(windows_uv.shape[:2], np.uint8)
    quality[spans.min(axis=-1) < FLAT_UV] = Quality.FLAT
    # Most signal reaches its extremes in too few of its seconds to be railed, so its samples need no check.
    reach = ((highs == high) | (lows == low)) @ np.diff(edges, append=size)
    if (suspect := (reach > railed_share * size) & (span >= FLAT_UV)).any():
        suspect[suspect] = _railed(windows_uv[suspect], high[suspect], low[suspect], railed_share)
        quality[suspect] = Quality.RAILED
    quality[~(span < _ABSURD_UV)] = Quality.MISSING
    return quality


def _railed(windows_uv: Samples, high: Samples, low: Samples, share: float) -> Mask:
    size = windows_uv.shape[-1]
    extreme = windows_uv == high
    extreme |= windows_uv == low
    touching = np.bitwise_count(np.packbits(extreme, axis=-1)).sum(axis=-1, dtype=np.uint32)
    railed: Mask = touching > share * size
    if railed.any():
        # A test tone also reaches its extremes in every cycle, but only clipping holds one for three samples.
        rows = windows_uv[railed]
        still = np.pad((rows[:, 2:] == rows[:, 1:-1]) & (rows[:, 1:-1] == rows[:, :-2]), ((0, 0), (2, 2)))
        resting = extreme[railed] & (still[:, 2:] | still[:, 1:-1] | still[:, :-2])
        railed[railed] = (resting.mean(axis=-1) > share) | (touching[railed] > _SWINGING_SHARE * size)
    return railed
