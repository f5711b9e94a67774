"""A small CNN on the matrix of channel pairs (Zhang et al. 2021)."""

import math

import torch
from torch import nn

from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.layout import require_matrix
from training.classifiers.networks.maps import NetworkDesign, fit_map

_KERNELS = 64


def correlation_cnn(examples: Examples, options: FitOptions) -> ExportableClassifier:
    design = NetworkDesign(build, torch.optim.Adam, batch=128, max_epochs=300, patience=12)
    return fit_map(design, require_matrix(examples.names, "correlation-cnn"), examples, options)


def build(side: int, _: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for depth in (1, _KERNELS, _KERNELS):
        # With few channels, the matrix would otherwise shrink to nothing before the third block.
        padding = 1 if side < 4 else 0
        convolution = nn.Conv2d(depth, _KERNELS, 3, padding=padding)
        layers += [convolution, nn.ReLU(), nn.MaxPool2d(2, ceil_mode=True), nn.Dropout(0.2)]
        side = math.ceil((side - 2 + 2 * padding) / 2)
    return nn.Sequential(*layers, nn.Flatten(), nn.Linear(_KERNELS * side * side, 2))
