"""The device's prediction models and detectors: fetching, verifying, storing and choosing them.

Read `updater.py` first. `cache.py` checks signatures and keeps the files.
"""
