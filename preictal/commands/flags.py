"""A decorator that lets several Typer commands share a group of flags."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

CommandFunction = Callable[..., None]


def flag_group(name: str, build: Callable[..., object]) -> Callable[[CommandFunction], CommandFunction]:
    """Return a decorator that gives a command the parameters of `build` as flags.

    The flags replace the command's parameter `name`, which receives what `build` returns for them.
    """
    flags = inspect.signature(build).parameters

    def decorate(command: CommandFunction) -> CommandFunction:
        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for parameter in (*inspect.signature(command).parameters.values(), *flags.values())
            if parameter.name != name
        ]

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            built = build(**{flag: arguments.pop(flag) for flag in flags})
            command(**arguments, **{name: built})

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
