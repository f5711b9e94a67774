"""Seizure detection: from features to a score each second, and from scores to events."""
