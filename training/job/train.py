"""The program that SageMaker runs. `functions.learning.jobs.inputs` copies it to the archive's root."""

from training.job.entry import main

if __name__ == "__main__":
    main()
