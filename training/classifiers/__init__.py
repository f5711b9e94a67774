"""Classifiers, each of which fits labelled rows and exports itself as ONNX.

`base` defines the interface and `registry` lists the classifiers. Each is imported only when it is used,
because torch and xgboost are slow to load.
"""

from training.classifiers.export import checked_export
from training.classifiers.registry import CLASSIFIERS, classifier, installed

__all__ = ["CLASSIFIERS", "checked_export", "classifier", "installed"]
