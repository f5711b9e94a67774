"""`preictal worker`: run training jobs on this machine, in place of SageMaker."""

import signal
from contextlib import suppress
from typing import Annotated

import typer

from infra.commands.common.stack import current_cloud, operator_command
from preictal.errors import InputError
from preictal.terminal import note


@operator_command
def worker(
    once: Annotated[
        bool, typer.Option("--once", help="Stop after one job, or if none arrives in 20 s.")
    ] = False,
) -> None:
    """Run the stack's training jobs on this machine."""
    from importlib.util import find_spec

    from infra.worker import run_next_job, serve

    # Check for the `train` extra now. Otherwise every job would fail for lack of it, in a child process.
    for module in ("sklearn", "onnx", "matplotlib", "jinja2"):
        if find_spec(module) is None:
            raise ModuleNotFoundError(name=module)
    cloud = current_cloud()
    if cloud.settings.training_backend != "worker":
        raise InputError(
            "This stack trains on SageMaker. Deploy it with TrainingBackend=worker to use a worker."
        )
    note("Waiting for training jobs. Stop with Ctrl-C.")
    # Turn SIGTERM into an exception, so that the job's folder, with a patient's features, is removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        if once:
            run_next_job(cloud)
        else:
            serve(cloud)
