"""Public API: choose a method by name."""

from training.fit.methods import METHODS, Method, method_named

__all__ = ["METHODS", "Method", "method_named"]
