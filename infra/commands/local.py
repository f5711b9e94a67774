"""`preictal local`: run the cloud side on this machine."""

import os
import shlex
import signal
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

from preictal.errors import InputError
from preictal.terminal import note, say, warn

if TYPE_CHECKING:
    from infra.local.child_process import ChildProcess
    from infra.local.stack import LocalStack

app = typer.Typer(help="Run the cloud side on this machine, with no AWS account.", rich_markup_mode=None)


@app.command()
def up(
    parameter: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Set a parameter of template.yaml. Repeatable."),
    ] = None,
    worker: Annotated[bool, typer.Option(help="Also run a worker for training jobs.")] = True,
) -> None:
    """Start the local stack, and run it until Ctrl-C.

    It deploys template.yaml to an AWS emulator, and keeps its state in .preictal/local.
    """
    if os.name != "posix":
        raise InputError("The local stack needs Linux or macOS. On Windows, run it under WSL.")
    from infra.local.stack import LocalStack
    from infra.local_address import DEFAULT_FOLDER

    parameters = dict(map(_name_and_value, parameter or []))
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    note("Starting the local stack...")
    with suppress(KeyboardInterrupt), LocalStack(DEFAULT_FOLDER, parameters, persist=True) as stack:
        worker_process = stack.start("worker", "worker") if worker else None
        _print_addresses(stack)
        _run_until_stopped(stack, worker_process)
    note("Stopped.")


@app.command()
def env() -> None:
    """Print shell commands that point the AWS CLI and SAM at the local stack.

    Use it as: eval "$(preictal local env)"
    """
    from infra.local_address import DEFAULT_FOLDER, LocalAddress, aws_variables

    address = LocalAddress.load(DEFAULT_FOLDER)
    if address is None:
        raise InputError(f"There is no local stack in {DEFAULT_FOLDER}. Start one with `preictal local up`.")
    if not address.is_listening():
        warn("The local stack is not running. Start it with `preictal local up`.")
    variables = address.variables()
    for name in sorted(set(aws_variables(os.environ)) - set(variables)):
        say(f"unset {shlex.quote(name)}")
    for name, value in variables.items():
        say(f"export {name}={shlex.quote(value)}")


def _name_and_value(parameter: str) -> tuple[str, str]:
    name, equals, value = parameter.partition("=")
    if not equals:
        raise InputError(f"--parameter {parameter} has no value. Write it as NAME=VALUE.")
    return name, value


def _print_addresses(stack: "LocalStack") -> None:
    from infra.local.emulator import LAMBDA_LOG, MESSAGES_LOG

    say(f"Console       {stack.cloud.settings.public_url}")
    say(f"AWS endpoint  {stack.emulator.address.endpoint_url}")
    say(f"MQTT broker   {stack.cloud.broker_host}")
    say(f"Lambda log    {stack.emulator.folder / LAMBDA_LOG}")
    say(f"SMS, email    {stack.emulator.folder / MESSAGES_LOG} (none is really sent)")
    say("Ready. Operator commands run in this folder use this stack. Ctrl-C stops it.")


def _run_until_stopped(stack: "LocalStack", worker_process: "ChildProcess | None") -> None:
    while True:
        stack.emulator.check()
        if worker_process is not None and worker_process.exit_code is not None:
            warn(f"The training worker has stopped, so no model will train. See {worker_process.log}.")
            worker_process = None
        time.sleep(1)
