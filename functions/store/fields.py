"""Types for values that users enter, so that the commands and the API validate them alike."""

import secrets
import unicodedata
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, StringConstraints


def new_id(prefix: str) -> str:
    """Return a random id. Ids appear in topics, keys and logs, so they must say nothing about a person."""
    return f"{prefix}-{''.join(secrets.choice('abcdefghjkmnpqrstuvwxyz23456789') for _ in range(10))}"


def _one_line(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Zl", "Zp") for character in text):
        raise ValueError("must be one line, with no control characters")
    return text


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("is not a time zone; use a name such as Europe/Berlin") from None
    return name


Id = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9-]{0,31}$")]
Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=80), AfterValidator(_one_line)
]
Note = Annotated[str, StringConstraints(strip_whitespace=True, max_length=1000)]
Zone = Annotated[str, AfterValidator(_known_zone)]
