"""Fitting a method to a patient's data, and choosing its alarm threshold."""
