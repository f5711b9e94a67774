"""Export a trained classifier, and check that ONNX Runtime reproduces its risks."""

import numpy as np

from preictal.arrays import Features
from preictal.model.runner import TOLERANCE, Stages
from training.classifiers.base import FittedClassifier

_MAX_ROWS = 2000


class ExportError(RuntimeError):
    """The ONNX graph and the trained model disagree. This is a bug in the export, never bad input."""


def checked_export(fitted: FittedClassifier, values: Features) -> tuple[bytes, ...]:
    """Return the ONNX stages, after checking them on a sample of `values`, of shape (rows, fitted.names)."""
    rows = np.ascontiguousarray(values[:: 1 + len(values) // _MAX_ROWS], np.float32)
    stages = fitted.export()
    error = float(np.abs(Stages(stages).run(rows) - fitted.risk(rows)).max())
    if not error <= TOLERANCE:
        raise ExportError(
            f"The ONNX graph is {error:.2g} from the trained model; the limit is {TOLERANCE:g}."
        )
    return stages
