"""A training worker that replaces SageMaker.

It takes the same jobs from an SQS queue, and runs them in the same folder layout.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

from botocore.exceptions import BotoCoreError, ClientError
from pydantic import ValidationError

from functions.aws.cloud import Cloud
from functions.aws.objects import put_once, read_object
from functions.learning.jobs import workers
from functions.learning.jobs.spec import MAX_RUN_S, JobProgress, JobSpec, output_key
from infra.local import supervisor
from preictal.errors import InputError
from preictal.job import PROGRAM
from preictal.terminal import note, warn

VISIBILITY_TIMEOUT_S = 120
"""Renewed while a job runs. It is short, so that a dead worker's job soon goes to another worker."""

# A long poll can receive a job after its worker has died. That job must soon become visible again.
_FIRST_VISIBILITY_TIMEOUT_S = 10
_MAX_INPUT_BYTES = 2**30
_BACKOFF_S = 10


def serve(cloud: Cloud) -> None:
    """Run jobs one after another for ever, retrying after network errors."""
    while True:
        try:
            run_next_job(cloud)
        except (BotoCoreError, ClientError) as error:
            if (
                isinstance(error, ClientError)
                and error.operation_name == "ReceiveMessage"
                and _is_permanent(error)
            ):
                raise
            warn(f"{error}. Trying again in {_BACKOFF_S} s.")
            time.sleep(_BACKOFF_S)


def run_next_job(cloud: Cloud, wait_s: int = 20) -> bool:
    """Run the next job if one arrives within `wait_s`, and return whether one was handled."""
    queue = cloud.settings.queues["training"]
    response = cloud.polling_sqs.receive_message(
        QueueUrl=queue, WaitTimeSeconds=wait_s, VisibilityTimeout=_FIRST_VISIBILITY_TIMEOUT_S
    )
    for message in response.get("Messages", []):
        try:
            spec = JobSpec.model_validate_json(message["Body"])
        except ValidationError:
            warn("A job is not in this release's format, and is left for another worker. Upgrade preictal.")
            return False
        with _kept_invisible(cloud, message["ReceiptHandle"]):
            _run_and_report(cloud, spec)
        cloud.sqs.delete_message(QueueUrl=queue, ReceiptHandle=message["ReceiptHandle"])
        return True
    return False


def prepare_job_folder(cloud: Cloud, spec: JobSpec, base: Path) -> dict[str, str]:
    """Fill `base` as SageMaker fills /opt/ml, and return the environment variables that name its folders."""
    folders = {
        "SM_MODEL_DIR": base / "model",
        "SM_OUTPUT_DIR": base / "output",
        "SM_INPUT_DIR": base / "input",
    }
    for folder in folders.values():
        folder.mkdir(parents=True)
    for channel, manifest in spec.channels.items():
        _download_channel(cloud, manifest, _path_inside(base / "input" / "data", channel))
    with tarfile.open(fileobj=io.BytesIO(_download(cloud, spec.source))) as archive:
        for member in archive:
            if member.isfile() and (file := archive.extractfile(member)):
                _write(_path_inside(base / "code", member.name), file.read())
    return {name: str(folder) for name, folder in folders.items()}


def _run_and_report(cloud: Cloud, spec: JobSpec) -> None:
    """Run a job unless it has already ended or is past its deadline, and report how it ended."""
    outcome = workers.get_progress(cloud, spec.patient, spec.name)
    if outcome.state in ("waiting", "running"):
        if time.time() >= spec.deadline_s:
            return
        note(f"Running {spec.name}.")
        try:
            with tempfile.TemporaryDirectory(prefix="preictal-job-") as folder:
                _run_job(cloud, spec, Path(folder))
            outcome = JobProgress(state="done")
        except InputError as error:
            outcome = JobProgress(state="failed", reason=str(error))
        except OSError as error:
            outcome = JobProgress(state="failed", reason=f"The worker could not run the job: {error}")
    workers.report_progress(cloud, spec, outcome)
    note(f"{spec.name}: {outcome.state}. {outcome.reason}".strip())


def _run_job(cloud: Cloud, spec: JobSpec, base: Path) -> None:
    variables = prepare_job_folder(cloud, spec, base)
    workers.report_progress(cloud, spec, JobProgress(state="running"))
    # The job reads files only, so it gets none of the worker's credentials.
    env = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    timeout_s = min(MAX_RUN_S, spec.deadline_s - time.time())
    with subprocess.Popen(
        [sys.executable, "-I", "-S", supervisor.__file__, sys.executable, PROGRAM],
        cwd=base / "code",
        env=env | variables | {"PYTHONPATH": str(base / "code")},
        stdin=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            code = process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            raise InputError(f"It was stopped after running for {timeout_s / 60:.0f} minutes.") from None
    if code:
        failure = base / "output" / "failure"
        raise InputError(
            failure.read_text(errors="replace")[:1024]
            if failure.exists()
            else f"It ended with exit code {code} and gave no reason. The worker may be short of memory."
        )
    put_once(cloud, output_key(spec.patient, spec.name), _pack(sorted((base / "model").iterdir())))


@contextmanager
def _kept_invisible(cloud: Cloud, receipt: str) -> Iterator[None]:
    """Keep a job's message hidden from other workers while the block runs."""
    ended = Event()

    def extend_timeout() -> None:
        queue = cloud.settings.queues["training"]
        with suppress(BotoCoreError, ClientError):  # at worst the job runs twice, and the first result counts
            cloud.sqs.change_message_visibility(
                QueueUrl=queue, ReceiptHandle=receipt, VisibilityTimeout=VISIBILITY_TIMEOUT_S
            )

    def renew() -> None:
        while not ended.wait(VISIBILITY_TIMEOUT_S / 4):
            extend_timeout()

    extend_timeout()
    Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _download_channel(cloud: Cloud, manifest: str, folder: Path) -> None:
    head, *names = json.loads(_download(cloud, manifest))
    prefix = head["prefix"].removeprefix(f"s3://{cloud.settings.bucket}/")
    with ThreadPoolExecutor(8) as pool:
        list(
            pool.map(lambda name: _write(_path_inside(folder, name), _download(cloud, prefix + name)), names)
        )


def _download(cloud: Cloud, key: str) -> bytes:
    if (content := read_object(cloud, key, _MAX_INPUT_BYTES)) is None:
        raise InputError("One of the job's inputs has been deleted since the job was made.")
    return content


def _path_inside(folder: Path, name: str) -> Path:
    if not (path := (folder / name).resolve()).is_relative_to(folder.resolve()):
        raise InputError(f"The job names a file outside its folder: {name}.")
    return path


def _write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def _pack(paths: Iterable[Path]) -> bytes:
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz", compresslevel=1) as archive:
        for path in paths:
            archive.add(path, path.name)
    return buffer.getvalue()


def _is_permanent(error: ClientError) -> bool:
    """Return whether retrying cannot fix an error, such as a missing permission."""
    code = error.response["Error"]["Code"]
    return error.response["ResponseMetadata"]["HTTPStatusCode"] < 500 and "Throttl" not in code
