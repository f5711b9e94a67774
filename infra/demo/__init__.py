"""The demo: the whole system on one machine, with simulated patients and otherwise real parts.

Start with `run`. It shows a seizure being detected (`detection`), then one being predicted (`prediction`),
and then leaves a few patients running for the console (`fleet`).
"""
