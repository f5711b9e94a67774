"""Fit a prediction method to a patient's data and choose its alarm threshold. Start with `train`."""
