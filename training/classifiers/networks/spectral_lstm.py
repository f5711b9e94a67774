"""An LSTM that reads the spectral features channel by channel (Singh and Malhotra 2021)."""

from torch import nn

from training.classifiers.base import Examples, FitOptions
from training.classifiers.exportable import ExportableClassifier
from training.classifiers.layout import require_grid
from training.classifiers.networks.layers import LstmLastState
from training.classifiers.networks.maps import NetworkDesign, fit_map, rmsprop

_UNITS = 50


def spectral_lstm(examples: Examples, options: FitOptions) -> ExportableClassifier:
    design = NetworkDesign(build, rmsprop, batch=32, max_epochs=100, patience=12)
    return fit_map(design, require_grid(examples, "spectral-lstm").columns, examples, options)


def build(_: int, quantities: int) -> nn.Sequential:
    return nn.Sequential(LstmLastState(quantities, _UNITS), nn.Dropout(0.25), nn.Linear(_UNITS, 1))
