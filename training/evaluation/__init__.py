"""Test a prediction method on data that it was not trained on. Start with `evaluate`."""
