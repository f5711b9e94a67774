"""Small made-up histories of features, for tests that need no signal."""

import numpy as np

from preictal.arrays import FeatureBlock
from preictal.recordings import Seizure
from training.data.history import TABLE, History

HOUR = 3600.0
NAMES = ("a", "b", "c", "d")
ONSET_HOURS = (10, 21, 34, 45, 57, 70, 80)


def noise(hours, seed=0, window_s=60.0):
    count = round(hours * HOUR / window_s)
    values = np.random.default_rng(seed).standard_normal((count, len(NAMES)), np.float32)
    return FeatureBlock(NAMES, window_s, window_s * np.arange(count), values, np.ones(count, bool))


def history(onset_hours=ONSET_HOURS, hours=82, change=3.0, seed=0):
    """Return a history whose column `a` rises by `change` in the 35 minutes before each seizure."""
    block = noise(hours, seed)
    for onset in onset_hours:
        block.values[(block.start_s >= onset * HOUR - 2100) & (block.start_s < onset * HOUR), 0] += change
    return History({TABLE: block}, None, tuple(Seizure(onset * HOUR, 60) for onset in onset_hours))


def write_table(folder, data):
    """Write a history as a feature table and a seizure list, and return their folder."""
    block = data.blocks[TABLE]
    folder.mkdir(exist_ok=True)
    rows, header = np.column_stack([block.start_s, block.values]), ",".join(("time_s", *NAMES))
    np.savetxt(folder / "features.csv", rows, "%.4f", ",", header=header, comments="")
    (folder / "seizures.csv").write_text("onset_s\n" + "".join(f"{each.onset_s}\n" for each in data.seizures))
    return folder
