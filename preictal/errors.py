"""Errors whose message is meant for a person."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError


class InputError(Exception):
    """The error for bad input, such as a damaged file, an unknown name or a model that does not fit.

    Its message is written for the user, and names the thing, the cause and the way out. A command prints it
    on one line and exits with 2. A file that the system cannot open may raise `OSError` instead.

    Parameters
    ----------
    *args
        The message, as for any `Exception`. `str(error)` returns it.
    """


def explain(error: ValidationError) -> str:
    """Return one line that names the bad fields.

    Values are left out, since they may be personal and the line may reach a log.
    """
    return explain_problems(error.errors(include_input=False))


def explain_problems(problems: Sequence[Mapping[str, Any]]) -> str:
    """Join the first five of pydantic's error entries into one line."""
    lines = []
    for problem in problems[:5]:
        place = ".".join(str(part) for part in problem["loc"])
        cause = problem["msg"].removeprefix("Value error, ")
        lines.append(f"{place}: {cause}" if place else cause)
    return "; ".join(lines)
