"""Deciding when to train, running each job to its end, and taking in what it made."""
