"""A sample of the patient's recent background, from which a restarted detector relearns it at once.

The detector judges each window against the last ten minutes. Without them, a restart in mid-seizure would
take the seizure itself for the background, and report that it had ended.
"""

import hashlib
import math
import zlib
from collections import deque

import numpy as np
from pydantic import BaseModel, ConfigDict

from preictal.arrays import FeatureBlock, Features

_WINDOWS, _INTERVAL_S = 60, 10.0
# The detector takes only every third window into its background, and none from just before a gap.
# So `restore` repeats each saved window, and pads the end.
_REPEATS, _PADDING = 3, 40
_MAX_GAP_S = 600.0


class SavedBackground(BaseModel):
    """The sample as it is stored.

    `values` is a zlib stream of float16, (windows, names), and `layout` is the SHA-256 of those names.
    """

    model_config = ConfigDict(ser_json_bytes="base64", val_json_bytes="base64")

    layout: str = ""
    values: bytes = b""


class Background:
    """Up to 60 recent windows from outside any event, at least ten seconds apart."""

    def __init__(self, saved: SavedBackground) -> None:
        self._saved = saved
        self._names: tuple[str, ...] = ()
        self._windows: deque[tuple[float, Features]] = deque(maxlen=_WINDOWS)
        self._unsaved = 0

    def restore(self, first: FeatureBlock, before_s: float, last_s: float | None) -> FeatureBlock | None:
        """Return the saved windows, timed to end by `before_s`, or None if they no longer apply.

        `first` is this run's first block. `last_s` is the time of the previous run's latest window, if that
        is on the same clock.
        """
        saved, names = self._saved, first.names
        if self._names or saved.layout != _layout(names):
            return None
        if last_s is not None and first.start_s[0] - last_s > _MAX_GAP_S:
            return None
        try:
            values = np.frombuffer(zlib.decompress(saved.values), "<f2").reshape(-1, len(names))
        except (zlib.error, ValueError):
            return None
        self._names = names
        self._windows.extend((-math.inf, row) for row in values.astype(np.float32))
        rows = np.resize(values.repeat(_REPEATS, axis=0), (_REPEATS * len(values) + _PADDING, len(names)))
        start_s = before_s - first.window_s - np.arange(len(rows), 0, -1.0)
        return FeatureBlock(names, first.window_s, start_s, rows.astype(np.float32), np.ones(len(rows), bool))

    def add(self, block: FeatureBlock, after_s: float, until_s: float) -> None:
        """Sample the block's windows that end between `after_s` and `until_s`.

        Earlier samples after `until_s` are removed, because an event's onset can lie before this block.
        """
        windows = self._windows
        if block.names != self._names:
            self._names = block.names
            windows.clear()
        while windows and windows[-1][0] > until_s:
            windows.pop()
        due_s = max(after_s, windows[-1][0] + _INTERVAL_S if windows else -math.inf)
        for index, end_s in enumerate(block.end_s.tolist()):
            if due_s <= end_s <= until_s and block.usable[index]:
                windows.append((end_s, block.values[index].copy()))
                due_s = end_s + _INTERVAL_S
                self._unsaved += 1

    def save(self, in_event: bool) -> SavedBackground:
        """Return the sample to store.

        Outside an event it changes only when half of it is new, which spares the SD card.
        """
        if self._windows and self._unsaved and (in_event or 2 * self._unsaved >= len(self._windows)):
            values = np.array([row for _, row in self._windows], "<f2")
            self._saved = SavedBackground(
                layout=_layout(self._names), values=zlib.compress(values.tobytes(), 1)
            )
            self._unsaved = 0
        return self._saved


def _layout(names: tuple[str, ...]) -> str:
    return hashlib.sha256("\n".join(names).encode()).hexdigest()
