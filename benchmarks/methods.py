"""Evaluate each method on a simulated patient who suits it, and on one whose seizures come only at night.

python -m benchmarks.methods [STUDY ...]
"""

import sys
import time

from threadpoolctl import threadpool_limits

from training.data.reading import read
from training.evaluation.evaluate import evaluate
from training.fit.methods import method_named
from training.settings import Settings
from training.simulator import Patient, simulate

SMALL = {"seed": 100, "channels": 4, "rate_hz": 100, "seizures": 7}
SPECTRAL = Patient(**SMALL)
COUPLED = Patient(**SMALL, change="connectivity", preictal_s=1200)
# The hour-long rules need a change that lasts an hour.
LONG_SPECTRAL = Patient(**SMALL, preictal_s=4200)
LONG_WAVEFORM = Patient(**SMALL, change="waveform", preictal_s=4200)
NIGHTS = Patient(seed=100, channels=2, rate_hz=100, seizures=12, change="none", night_only=True)

FEW_EPOCHS = Settings(epochs=5)
STUDIES = {
    "baseline": (method_named("baseline"), SPECTRAL, Settings()),
    "night-only": (method_named("baseline"), NIGHTS, Settings()),
    "temporal-svm": (method_named("temporal-svm"), LONG_WAVEFORM, Settings()),
    "lightweight": (method_named("lightweight"), SPECTRAL, Settings()),
    "auto": (method_named("auto"), SPECTRAL, Settings()),
    "staged-mlp-windows": (method_named("staged-mlp", "spectral6"), LONG_SPECTRAL, Settings()),
    "spectral-lstm": (method_named("spectral-lstm"), SPECTRAL, Settings(epochs=20)),
    "spectral-cnn": (method_named("spectral-cnn"), SPECTRAL, FEW_EPOCHS),
    "correlation-cnn": (method_named("correlation-cnn"), COUPLED, FEW_EPOCHS),
    "staged-mlp-samples": (method_named("staged-mlp"), LONG_SPECTRAL, Settings(epochs=100)),
}


def study(name: str) -> None:
    method, patient, settings = STUDIES[name]
    start_s = time.process_time()
    result = evaluate(read(simulate(patient), [method.feature_set]).data, method, settings)
    figures = result.figures
    print(
        f"{name} ({patient.change} change): {figures.predicted} of {figures.seizures} predicted, "
        f"{figures.false_alarms_per_hour:.3f} false alarms/h, {figures.time_in_warning:.1%} in warning, "
        f"AUC {result.auc:.2f}, p {figures.p_value:.2g}, {figures.verdict}; "
        f"time of day predicts {figures.time_of_day_predicted}, p {figures.time_of_day_p_value:.2g}, "
        f"better: {figures.better_than_time_of_day}; {time.process_time() - start_s:.0f} s of CPU",
        flush=True,
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        for chosen in sys.argv[1:] or STUDIES:
            study(chosen)
