"""Changing the diary: what alerts and detections put in it, and what the device learns from it."""
