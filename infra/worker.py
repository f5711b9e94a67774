"""A stand-in for SageMaker: it takes the same jobs from a queue, and runs them in the same folders."""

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

HOLD_S = 120
"""A job is hidden from other workers this long at a time, so a dead worker's job soon goes to another."""

# A poll that outlives its worker can still take a job, which must then come back soon.
_FIRST_HOLD_S = 10
_MAX_INPUT_BYTES = 2**30
_RETRY_S = 10


def serve(cloud: Cloud) -> None:
    """Run jobs one after another, for ever, through outages of the network."""
    while True:
        try:
            work_once(cloud)
        except (BotoCoreError, ClientError) as error:
            if (
                isinstance(error, ClientError)
                and error.operation_name == "ReceiveMessage"
                and _is_lasting(error)
            ):
                raise
            warn(f"{error}. Trying again in {_RETRY_S} s.")
            time.sleep(_RETRY_S)


def work_once(cloud: Cloud, wait_s: int = 20) -> bool:
    """Run the next job, if one comes within `wait_s`."""
    queue = cloud.settings.queues["training"]
    answer = cloud.polling_sqs.receive_message(
        QueueUrl=queue, WaitTimeSeconds=wait_s, VisibilityTimeout=_FIRST_HOLD_S
    )
    for message in answer.get("Messages", []):
        try:
            order = JobSpec.model_validate_json(message["Body"])
        except ValidationError:
            warn("A job is not in this release's format, and is left for another worker. Upgrade preictal.")
            return False
        with _held(cloud, message["ReceiptHandle"]):
            _carry_out(cloud, order)
        cloud.sqs.delete_message(QueueUrl=queue, ReceiptHandle=message["ReceiptHandle"])
        return True
    return False


def lay_out(cloud: Cloud, order: JobSpec, base: Path) -> dict[str, str]:
    """Fill `base` as SageMaker fills /opt/ml, and give the variables that name its folders."""
    folders = {
        "SM_MODEL_DIR": base / "model",
        "SM_OUTPUT_DIR": base / "output",
        "SM_INPUT_DIR": base / "input",
    }
    for folder in folders.values():
        folder.mkdir(parents=True)
    for channel, manifest in order.channels.items():
        _download_channel(cloud, manifest, _inside(base / "input" / "data", channel))
    with tarfile.open(fileobj=io.BytesIO(_download(cloud, order.source))) as archive:
        for member in archive:
            if member.isfile() and (file := archive.extractfile(member)):
                _write(_inside(base / "code", member.name), file.read())
    return {name: str(folder) for name, folder in folders.items()}


def _carry_out(cloud: Cloud, order: JobSpec) -> None:
    outcome = workers.progress(cloud, order.patient, order.name)
    if outcome.state in ("waiting", "running"):
        if time.time() >= order.deadline_s:
            return
        note(f"Running {order.name}.")
        try:
            with tempfile.TemporaryDirectory(prefix="preictal-job-") as folder:
                _run(cloud, order, Path(folder))
            outcome = JobProgress(state="done")
        except InputError as error:
            outcome = JobProgress(state="failed", reason=str(error))
        except OSError as error:
            outcome = JobProgress(state="failed", reason=f"The worker could not run the job: {error}")
    workers.report(cloud, order, outcome)
    note(f"{order.name}: {outcome.state}. {outcome.reason}".strip())


def _run(cloud: Cloud, order: JobSpec, base: Path) -> None:
    variables = lay_out(cloud, order, base)
    workers.report(cloud, order, JobProgress(state="running"))
    # The job reads files only, so it gets none of the worker's credentials.
    env = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    limit_s = min(MAX_RUN_S, order.deadline_s - time.time())
    with subprocess.Popen(
        [sys.executable, "-I", "-S", supervisor.__file__, sys.executable, PROGRAM],
        cwd=base / "code",
        env=env | variables | {"PYTHONPATH": str(base / "code")},
        stdin=subprocess.PIPE,
        start_new_session=True,
    ) as process:
        try:
            code = process.wait(limit_s)
        except subprocess.TimeoutExpired:
            raise InputError(f"It was stopped after running for {limit_s / 60:.0f} minutes.") from None
    if code:
        failure = base / "output" / "failure"
        raise InputError(
            failure.read_text(errors="replace")[:1024]
            if failure.exists()
            else f"It ended with exit code {code} and gave no reason. The worker may be short of memory."
        )
    put_once(cloud, output_key(order.patient, order.name), _pack(sorted((base / "model").iterdir())))


@contextmanager
def _held(cloud: Cloud, receipt: str) -> Iterator[None]:
    ended = Event()

    def hold() -> None:
        queue = cloud.settings.queues["training"]
        with suppress(BotoCoreError, ClientError):  # at worst the job runs twice, and the first result holds
            cloud.sqs.change_message_visibility(
                QueueUrl=queue, ReceiptHandle=receipt, VisibilityTimeout=HOLD_S
            )

    def renew() -> None:
        while not ended.wait(HOLD_S / 4):
            hold()

    hold()
    Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        ended.set()


def _download_channel(cloud: Cloud, manifest: str, folder: Path) -> None:
    head, *names = json.loads(_download(cloud, manifest))
    prefix = head["prefix"].removeprefix(f"s3://{cloud.settings.bucket}/")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: _write(_inside(folder, name), _download(cloud, prefix + name)), names))


def _download(cloud: Cloud, key: str) -> bytes:
    if (content := read_object(cloud, key, _MAX_INPUT_BYTES)) is None:
        raise InputError("One of the job's inputs has been deleted since the job was made.")
    return content


def _inside(folder: Path, name: str) -> Path:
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


def _is_lasting(error: ClientError) -> bool:
    """A refusal that waiting will not mend, such as a missing permission."""
    code = error.response["Error"]["Code"]
    return error.response["ResponseMetadata"]["HTTPStatusCode"] < 500 and "Throttl" not in code
