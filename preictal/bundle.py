"""Public API: load and save a model bundle."""

from preictal.model.bundle import Bundle

__all__ = ["Bundle"]
