"""Query strategies, which give each row a confidence. The least confident rows are labelled first."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from training.active.mixture import ClassLabels, Reals, fit_mixture

Floats = NDArray[np.floating]
Strategy = Callable[[Floats, Floats, ClassLabels, np.random.Generator], Reals]
"""(features, risk, labels, generator) -> each row's confidence, from 0.5 to 1."""


def certainty(risk: Floats) -> Reals:
    """Return the probability of the likelier class, from 0.5 to 1."""
    return np.maximum(risk, 1 - risk).astype(np.float64)


def _mixture(values: Floats, risk: Floats, labels: ClassLabels, generator: np.random.Generator) -> Reals:
    return certainty(fit_mixture(values, risk, labels).preictal)


def _uncertainty(values: Floats, risk: Floats, labels: ClassLabels, generator: np.random.Generator) -> Reals:
    return certainty(risk)


def _random(values: Floats, risk: Floats, labels: ClassLabels, generator: np.random.Generator) -> Reals:
    return generator.uniform(0.5, 1, len(risk))


STRATEGIES: dict[str, Strategy] = {"mixture": _mixture, "uncertainty": _uncertainty, "random": _random}

DEFAULT_STRATEGY = "uncertainty"
"""The strategy that does best in `benchmarks/active_learning.py`."""
