"""A job's way in and out: the folders that SageMaker, or a worker, names in the environment."""

import io
import os
from functools import partial
from pathlib import Path

import numpy as np

from preictal import job as contract
from preictal.errors import InputError
from preictal.job import JobRequest
from training.job.run import JobOutput, learn


def main() -> None:
    """SageMaker shows the start of the failure file as the job's reason."""
    try:
        _run(Path(os.environ["SM_INPUT_DIR"]) / "data", Path(os.environ["SM_MODEL_DIR"]))
    except Exception as error:
        (Path(os.environ["SM_OUTPUT_DIR"]) / "failure").write_text(_reason(error))
        raise


def _run(channels: Path, folder: Path) -> None:
    request = JobRequest.model_validate_json(
        (channels / contract.JOB_CHANNEL / contract.REQUEST).read_bytes()
    )
    progress = partial(print, flush=True)
    if request.detector is None:
        _write(learn(channels, request, progress), folder)
        return
    # Only here, so that a worker that was installed without `timescoring` still trains predictors.
    from training.job.detector import learn_detector

    result, bundle = learn_detector(channels, request.detector, progress)
    _write(JobOutput(result), folder)
    if bundle:
        (folder / contract.BUNDLE).write_bytes(bundle.to_bytes())


def _write(learnt: JobOutput, folder: Path) -> None:
    (folder / contract.RESULT).write_text(learnt.result.model_dump_json(), "utf-8")
    if learnt.made is None:
        return
    (folder / contract.BUNDLE).write_bytes(learnt.made.bundle.to_bytes())
    (folder / contract.REPORT).write_text(learnt.made.report, "utf-8")
    if learnt.made.weights:
        buffer = io.BytesIO()
        np.savez(buffer, allow_pickle=False, **learnt.made.weights)
        (folder / contract.WEIGHTS).write_bytes(buffer.getvalue())


def _reason(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError):
        return (
            f"This method needs {error.name}. Install preictal[deep] on the worker, or choose another method."
        )
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
