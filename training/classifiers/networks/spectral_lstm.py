"""An LSTM that reads the spectral features channel by channel (Singh and Malhotra 2021)."""

from torch import nn

from training.classifiers.base import Examples, FitOptions
from training.classifiers.layout import need_grid
from training.classifiers.networks.layers import LastState
from training.classifiers.networks.maps import Design, fit_map, rmsprop
from training.classifiers.trained import Trained

_UNITS = 50


def spectral_lstm(examples: Examples, options: FitOptions) -> Trained:
    design = Design(build, rmsprop, batch=32, most_epochs=100, patience=12)
    return fit_map(design, need_grid(examples, "spectral-lstm").columns, examples, options)


def build(_: int, quantities: int) -> nn.Sequential:
    return nn.Sequential(LastState(quantities, _UNITS), nn.Dropout(0.25), nn.Linear(_UNITS, 1))
