"""Selects the project's files for each function. `sam build` runs this with the standard library alone."""

from collections.abc import Iterable, Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
"""The folder that holds the packages: the checkout, or site-packages."""

EVERY_FUNCTION = ("preictal", "functions")
# The jobs function does not import `training`. It passes it to SageMaker as a training job's source.
EXTRA_PACKAGES = {"JobsFunction": ("training",)}
ALL_PACKAGES = frozenset(EVERY_FUNCTION).union(*EXTRA_PACKAGES.values())


def packages_of(function: str) -> tuple[str, ...]:
    """Return the project's packages that a function needs, given its logical id in the template."""
    return EVERY_FUNCTION + EXTRA_PACKAGES.get(function, ())


def source_files(packages: Iterable[str]) -> Iterator[Path]:
    """Yield the packages' files relative to `ROOT`, in a fixed order, without caches and hidden files."""
    for package in packages:
        for path in sorted((ROOT / package).rglob("*")):
            relative = path.relative_to(ROOT)
            if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in relative.parts):
                yield relative
