"""Labelled rows for classifiers, with a preictal shift of known size in known columns."""

import numpy as np

from preictal.alarms.rules import Vote
from preictal.alarms.warner import Horizon
from preictal.features import feature_set
from preictal.model.bundle import Bundle, Manifest, Probe
from preictal.montage import Montage
from training.classifiers.base import Examples


def montage_of(channels, rate_hz=256):
    return Montage(channels=tuple(f"C{index}" for index in range(channels)), rate_hz=rate_hz)


def examples_of(set_name="spectral6", channels=3, rows=360, shift=1.5, shifted="C1", seed=0, rate_hz=256):
    """Return rows in twelve groups, of which every third is preictal.

    Columns whose names begin with `shifted` are higher in the preictal groups.
    """
    montage = montage_of(channels, rate_hz)
    names = feature_set(set_name).names(montage)
    groups = np.arange(rows) * 12 // rows
    preictal = groups % 3 == 2
    values = np.random.default_rng(seed).normal(size=(rows, len(names)))
    values += shift * np.outer(preictal, [name.startswith(shifted) for name in names])
    if set_name not in ("correlation", "samples", "tangent"):
        values = np.exp(values)
    return Examples(names, values.astype(np.float32), preictal, groups, montage.channels)


def table_of(values, preictal, groups=None):
    values = np.asarray(values, np.float32)
    names = tuple(f"f{index}" for index in range(values.shape[1]))
    groups = np.arange(len(values)) if groups is None else np.asarray(groups)
    return Examples(names, values, np.asarray(preictal, bool), groups)


def bundle_of(fitted, values, **manifest):
    """Return a bundle of a fitted model, with the first rows of `values` as its test vector."""
    fields = {
        "method": "test",
        "classifier": "test",
        "feature_set": None,
        "montage": None,
        "feature_names": fitted.names,
        "window_s": 30,
        "step_s": 30,
        "rule": Vote(),
        "horizon": Horizon(),
        "probe": Probe(features=values[:4].tolist(), risks=fitted.risk(values[:4]).tolist()),
    }
    return Bundle(Manifest(**fields | manifest), fitted.export())
