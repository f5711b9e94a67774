"""The code that runs inside a training job, on SageMaker or under `preictal worker`.

`train` calls `entry`, which runs either `predictor` or `detector`. `preictal.job` defines the job's files.
A predictor is trained by `training.fit.train`, and gets its figures for the gate from `training.evaluation`.
The docstring of `functions.learning` says what starts a job, and what becomes of its output.
"""
