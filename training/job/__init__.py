"""The code that runs inside a training job, on SageMaker or under `preictal worker`.

`train` calls `entry`, which runs either `predictor` or `detector`. `preictal.job` defines the job's files.
"""
