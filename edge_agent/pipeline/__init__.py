"""From chunks of EEG to risks, warnings and batches. Nothing here waits, or touches the disk or network.

Read `pipeline.py` first. It joins `features.py`, `inference.py`, `uploads.py` and `placement.py`.
"""
