"""Exporting a trained model only if ONNX Runtime reproduces it."""

import numpy as np

from preictal.arrays import Features
from preictal.model.runner import TOLERANCE, Stages
from training.classifiers.base import Fitted

_MAX_ROWS = 2000


class ExportError(RuntimeError):
    """The graph and the model disagree. That is our fault, and never the input's."""


def checked_export(fitted: Fitted, values: Features) -> tuple[bytes, ...]:
    """`values` is (rows, fitted.names). Of many rows, an evenly spread share is checked."""
    rows = np.ascontiguousarray(values[:: 1 + len(values) // _MAX_ROWS], np.float32)
    stages = fitted.export()
    error = float(np.abs(Stages(stages).run(rows) - fitted.risk(rows)).max())
    if not error <= TOLERANCE:
        raise ExportError(
            f"The ONNX graph is {error:.2g} from the trained model; the limit is {TOLERANCE:g}."
        )
    return stages
