"""Training and scoring seizure detectors."""
