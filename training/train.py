"""Public API: train a prediction model for one patient."""

from training.fit.train import TrainedModel, train

__all__ = ["TrainedModel", "train"]
