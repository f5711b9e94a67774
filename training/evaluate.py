"""Public API: evaluate a method, or a trained model, on one patient."""

from training.evaluation.evaluate import assess, evaluate

__all__ = ["assess", "evaluate"]
