"""Classifiers. Each is imported when it is asked for, since torch and xgboost are slow to load."""

from training.classifiers.export import checked_export
from training.classifiers.registry import CLASSIFIERS, classifier, installed

__all__ = ["CLASSIFIERS", "checked_export", "classifier", "installed"]
