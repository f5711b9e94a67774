"""Public API: train a prediction model for one patient."""

from training.fit.train import TrainedModel, train, with_evaluation

__all__ = ["TrainedModel", "train", "with_evaluation"]
