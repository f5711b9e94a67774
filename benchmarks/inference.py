"""One window's inference in ONNX Runtime, against eager torch and native XGBoost, for 23 channels at 256 Hz.

Both sides go from the same unscaled features to a risk. Torch runs in inference mode, and XGBoost through
`inplace_predict`, which are their quickest ways. The models are trained briefly on random rows.
"""

import numpy as np
import torch

from benchmarks.timing import best_seconds
from preictal.features import feature_set
from preictal.model.runner import Stages
from preictal.montage import Montage
from preictal.terminal import print_table
from training.classifiers import checked_export, classifier
from training.classifiers.base import Examples, FitOptions

MONTAGE = Montage(channels=tuple(f"C{index}" for index in range(23)), rate_hz=256)
ROWS = 600
MODELS = (
    ("correlation-cnn", "correlation"),
    ("spectral-cnn", "spectral6"),
    ("spectral-lstm", "spectral6"),
    ("staged-mlp", "spectral6"),
    ("staged-mlp", "samples"),
    ("boosted-trees", "relative"),
    ("cascade", "lightweight"),
)


def examples_of(set_name):
    names = feature_set(set_name).names(MONTAGE)
    groups = np.arange(ROWS) // 50
    preictal = groups % 3 == 2
    values = np.exp(np.random.default_rng(0).normal(0.1 * preictal[:, None], size=(ROWS, len(names))))
    return Examples(names, values.astype(np.float32), preictal, groups, MONTAGE.channels)


def measure(classifier_name, set_name):
    examples = examples_of(set_name)
    fitted = classifier(classifier_name)(examples, FitOptions(epochs=1))
    values = examples.values[:, [examples.names.index(name) for name in fitted.names]]
    stages, window = Stages(checked_export(fitted, values)), np.ascontiguousarray(values[:1])
    ours, native = best_seconds(
        lambda: stages.run(window), lambda: fitted.predict(window), rounds=9, calls=100
    )
    return classifier_name, set_name, f"{ours * 1e6:.0f}", f"{native * 1e6:.0f}", f"{native / ours:.1f}"


def main():
    torch.set_num_threads(1)
    headings = ("Classifier", "Features", "ONNX Runtime µs", "Native µs", "Times faster (target 4)")
    print_table(headings, [measure(*model) for model in MODELS])


if __name__ == "__main__":
    main()
