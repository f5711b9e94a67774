"""Seizure detection on the device: running the detector, and storing one patient's events and answers.

Read `monitor.py` first. The detector itself is in `preictal.detection`.
"""
