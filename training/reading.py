"""Public API: compute the features that training and evaluation take."""

from training.data.reading import Reading, read

__all__ = ["Reading", "read"]
