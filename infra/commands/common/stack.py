"""The options that choose a stack, and one-line messages for AWS errors, for every operator command.

boto3 is imported only once a command runs, so that `--help` is quick.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Annotated, Any

import typer

from preictal.errors import InputError

if TYPE_CHECKING:
    from functions.access import Actor
    from functions.aws.cloud import Cloud

_OPTIONS = {
    "target_stack": Annotated[
        str | None, typer.Option("--stack", help="The stack's name. Default: $PREICTAL_STACK, or preictal.")
    ],
    "target_profile": Annotated[str | None, typer.Option("--profile", help="The AWS profile.")],
    "target_region": Annotated[str | None, typer.Option("--region", help="The AWS region.")],
    "target_local": Annotated[
        bool | None, typer.Option("--local/--aws", help="Use the local stack (`preictal local up`), or AWS.")
    ],
}

_connection: ContextVar[Callable[[], "Cloud"]] = ContextVar("connection")


def current_cloud() -> "Cloud":
    """Return the stack that the running command acts on, connecting on first use."""
    return _connection.get()()


def current_actor() -> "Actor":
    """Return the operator who is running the command."""
    from infra.deployment import operator_of

    return operator_of(current_cloud())


def operator_command(command: Callable[..., None]) -> Callable[..., None]:
    """Decorate a command to add the options that choose a stack, and let it call `current_cloud()`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from infra.deployment import StackChoice, connect

        choice = StackChoice(**{name.removeprefix("target_"): arguments.pop(name) for name in _OPTIONS})
        token = _connection.set(functools.cache(lambda: connect(choice)))
        try:
            with _aws_errors_explained():
                command(**arguments)
        finally:
            _connection.reset(token)

    signature = inspect.signature(command, eval_str=True)
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _OPTIONS.items()
    ]
    vars(run)["__signature__"] = signature.replace(parameters=[*signature.parameters.values(), *added])
    run.__annotations__ = command.__annotations__ | _OPTIONS
    return run


class _OperatorApp(typer.Typer):
    def command(self, *arguments: Any, **options: Any) -> Callable[[Any], Any]:
        register = super().command(*arguments, **options)
        return lambda command: register(operator_command(command))


def operator_app(help: str) -> typer.Typer:
    """Return a command group in which each `@app.command()` is an `operator_command`."""
    return _OperatorApp(help=help, no_args_is_help=True, rich_markup_mode=None)


@contextmanager
def _aws_errors_explained() -> Iterator[None]:
    from botocore import exceptions as aws

    try:
        yield
    except (aws.NoCredentialsError, aws.NoRegionError) as error:
        missing = "region" if isinstance(error, aws.NoRegionError) else "credentials"
        raise InputError(
            f"Found no AWS {missing}. Run `aws configure` or add --profile; "
            "or, to work without AWS, run `preictal local up` in this folder."
        ) from error
    except (aws.ConnectionError, aws.HTTPClientError) as error:
        raise InputError(
            f"{_one_line(error)}. Check the network, or that the local stack is running."
        ) from error
    except aws.ClientError as error:
        details = error.response.get("Error", {})
        code, message = details.get("Code", "no code"), _one_line(details.get("Message", "no reason given"))
        raise InputError(f"AWS refused {error.operation_name} ({code}): {message}.{_advice(code)}") from error
    except aws.BotoCoreError as error:
        raise InputError(f"{_one_line(error)}.") from error


def _advice(code: str) -> str:
    if any(word in code for word in ("Token", "Signature", "UnrecognizedClient")):
        return " Sign in to AWS again."
    if any(word in code for word in ("Denied", "Authoriz", "Unauthorized", "Forbidden")):
        return " Use credentials that allow it."
    return " Try again in a moment." if "Throttl" in code else ""


def _one_line(text: object) -> str:
    return " ".join(str(text).split()).rstrip(".")
