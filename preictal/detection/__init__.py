"""Seizure detection: from features to a score for each second, and from scores to events.

Read `detector` first. It joins `context` (the model's input), `model`, `events` and `threshold`. `scan` runs
it over files, with `streams` and `stream_reader`. `gate` decides whether a patient's own detector is used.
"""
