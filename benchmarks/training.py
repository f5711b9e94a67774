"""How long `baseline` takes to train on 100 and on 1,000 hours of features, threshold and export included.

python -m benchmarks.training

The features are those of a simulated patient with 23 channels at 256 Hz. Simulating 1,000 hours would take
far longer than training on them, so one day is repeated, with fresh noise on every value.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from preictal.arrays import FeatureBlock
from preictal.recordings import Seizure
from training.data.history import History
from training.data.reading import read
from training.fit.methods import method_named
from training.fit.train import train
from training.simulator import Patient, simulate

METHOD = method_named("baseline")
NOISE = 0.1


def repeated(history: History, hours: int) -> History:
    """Repeat a history until it lasts `hours`, with fresh noise on every value."""
    block = METHOD.block(history.blocks)
    period_s = block.end_s[-1] - block.start_s[0] + block.window_s
    copy, row = np.divmod(np.arange(round(hours * 3600 / block.window_s)), len(block))
    noise = np.random.default_rng(0).standard_normal((len(row), len(block.names)), np.float32)
    values = block.values[row] * np.exp(NOISE * noise)
    longer = FeatureBlock(
        block.names, block.window_s, block.start_s[row] + copy * period_s, values, block.usable[row]
    )
    seizures = tuple(
        Seizure(seizure.onset_s + each * period_s, seizure.duration_s)
        for each in range(copy[-1] + 1)
        for seizure in history.seizures
    )
    return History({METHOD.feature_set: longer}, history.montage, seizures)


def seconds_to_train(history: History) -> float:
    start_s = time.process_time()
    train(history, METHOD)
    return time.process_time() - start_s


def main() -> None:
    day = read(simulate(Patient(channels=23, rate_hz=256, seizures=2)), [METHOD.feature_set]).data
    seconds_to_train(day)
    small, large = (seconds_to_train(repeated(day, hours)) for hours in (100, 1000))
    print(f"100 h: {small:.1f} s. 1,000 h: {large:.1f} s, which is {large / small:.1f} times as long.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
