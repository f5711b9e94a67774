"""Public API: the data that training and evaluation take."""

from training.data.history import ClipSet, ExpertLabel, History, TooLittleDataError

__all__ = ["ClipSet", "ExpertLabel", "History", "TooLittleDataError"]
