"""A patient's models and detectors: storing them, choosing which ones run, and delivering them to the device.

`eligibility` judges a model, `promotion` acts on that judgement, and `views` shows it to people.
"""
