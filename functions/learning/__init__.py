"""The learning loop: training jobs, the model registry and the episodes to review."""
