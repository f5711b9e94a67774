"""Text for the warnings and errors about files: short lists, causes and merged repeats."""

import re
from collections.abc import Sequence
from pathlib import Path

from preictal.errors import InputError


def short_list(names: Sequence[str], most: int = 6) -> str:
    """A list that fits in a message."""
    shown = ", ".join(name[:64] for name in names[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def describe_error(path: Path, error: InputError | OSError) -> str:
    return f"{path.name}: {error.strerror}." if isinstance(error, OSError) else str(error)


def skipped_warning(path: Path, error: InputError | OSError) -> str:
    return f"Skipped: {describe_error(path, error)}"


def condense_warnings(warnings: Sequence[str]) -> tuple[str, ...]:
    """The same warning about many files becomes one."""
    files: dict[str, list[str]] = {}
    for warning in dict.fromkeys(warnings):
        match = re.fullmatch(r"([^:,]+\.\w+)(: .*)", warning, re.S)
        files.setdefault(match[2] if match else warning, []).append(match[1] if match else "")
    return tuple(short_list(names, 3) + text for text, names in files.items())
