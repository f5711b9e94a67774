"""Training jobs: deciding when to train, running each job to its end, and applying its result.

Read `lifecycle` first. It moves a job through its states and calls the other modules.
"""
