"""A job's entry point: read the request and write the results, in the folders that the environment names."""

import io
import os
from functools import partial
from pathlib import Path

import numpy as np

from preictal import job as contract
from preictal.errors import InputError
from preictal.job import JobRequest
from training.job.predictor import JobOutput, run_predictor_job


def main() -> None:
    """Run the job. On an error, write the `failure` file, from which SageMaker takes its FailureReason."""
    try:
        _run(Path(os.environ["SM_INPUT_DIR"]) / "data", Path(os.environ["SM_MODEL_DIR"]))
    except Exception as error:
        (Path(os.environ["SM_OUTPUT_DIR"]) / "failure").write_text(_failure_reason(error))
        raise


def _run(channels: Path, folder: Path) -> None:
    request = JobRequest.model_validate_json(
        (channels / contract.JOB_CHANNEL / contract.REQUEST).read_bytes()
    )
    progress = partial(print, flush=True)
    if request.detector is None:
        _write(run_predictor_job(channels, request, progress), folder)
        return
    # Imported here, so that a worker installed without `timescoring` can still train predictors.
    from training.job.detector import run_detector_job

    result, bundle = run_detector_job(channels, request.detector, progress)
    _write(JobOutput(result), folder)
    if bundle:
        (folder / contract.BUNDLE).write_bytes(bundle.to_bytes())


def _write(output: JobOutput, folder: Path) -> None:
    (folder / contract.RESULT).write_text(output.result.model_dump_json(), "utf-8")
    if output.artifacts is None:
        return
    (folder / contract.BUNDLE).write_bytes(output.artifacts.bundle.to_bytes())
    (folder / contract.REPORT).write_text(output.artifacts.report, "utf-8")
    if output.artifacts.weights:
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, **output.artifacts.weights)
        (folder / contract.WEIGHTS).write_bytes(buffer.getvalue())


def _failure_reason(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return (
            f"This method needs {error.name}. Install preictal[deep] on the worker, or choose another method."
        )
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
