"""The device's prediction models and detectors: fetching, verifying, storing and choosing them.

Read `updater.py` first. `cache.py` checks signatures and keeps the files. The docstring of
`functions.learning` traces a model from its training to here.
"""
