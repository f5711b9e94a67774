"""The researcher's commands: `simulate`, `train`, `evaluate`, `compare` and `detector`."""
