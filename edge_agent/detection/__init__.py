"""Seizure detection on the device: running the detector, and what it remembers of one patient."""
