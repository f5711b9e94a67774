"""Turns chunks of EEG into risks, warnings and batches. Nothing here blocks, or uses the disk or network.

Read `pipeline.py` first. It joins `features.py`, `inference.py`, `uploads.py` and `placement.py`. The
computing is done in `preictal.extractor` (features), `preictal.model.runner` (risks) and `preictal.alarms`
(warnings).
"""
