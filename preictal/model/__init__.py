"""Prediction models: the bundle format, running a bundle, and the gate that a model must pass.

`Model` is imported on first use, because most Lambda functions read bundles but have no ONNX Runtime.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from preictal.model.runner import Model

__all__ = ["Model"]


def __getattr__(name: str) -> object:
    if name == "Model":
        from preictal.model.runner import Model

        return Model
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
