"""A CNN on the map of channels by spectral features (Singh and Malhotra 2021)."""

import math

from torch import nn

from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.layout import require_grid
from training.classifiers.networks.maps import NetworkDesign, fit_map, rmsprop

_KERNELS = 32


def spectral_cnn(examples: Examples, options: FitOptions) -> ExportableClassifier:
    design = NetworkDesign(build, rmsprop, batch=8, max_epochs=100, patience=6)
    return fit_map(design, require_grid(examples, "spectral-cnn").columns, examples, options)


def build(channels: int, quantities: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(1, _KERNELS, 3, padding=1),
        nn.ReLU(),
        nn.Conv2d(_KERNELS, _KERNELS, 3, padding=1),
        nn.ReLU(),
        nn.MaxPool2d(2, ceil_mode=True),
        nn.Dropout(0.25),
        nn.Flatten(),
        nn.Linear(_KERNELS * math.ceil(channels / 2) * math.ceil(quantities / 2), 10),
        nn.ReLU(),
        nn.Linear(10, 2),
    )
