"""Nothing that a release offered disappears, and nothing new is required."""

from typing import Literal

import pytest
from pydantic import create_model

from tests.released import surface
from tests.released.stored import RELEASES

LISTS = [path for release in RELEASES for path in sorted((release / "surface").glob("*.txt"))]


@pytest.mark.parametrize("path", LISTS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_everything_that_was_released_is_still_there(path):
    released = surface.from_text(path.read_text())
    present = surface.SECTIONS[path.stem](path.parents[1])

    assert released
    assert surface.broken(released, present) == []


def test_the_first_release_has_its_fixtures():
    assert "0eab1dc" in {path.parents[1].name for path in LISTS}


KIND = (Literal["a", "b"], "a")


@pytest.mark.parametrize(
    ("fields", "problems"),
    [
        ({"kind": (Literal["a", "b", "c"], "a"), "added": (int, 0)}, []),
        ({"sort": KIND}, ["request > kind is gone"]),
        ({"kind": (Literal["a"], "a")}, ["request > kind lost =b"]),
        ({"kind": (KIND[0], ...)}, ["request > kind is now required"]),
        ({"kind": KIND, "added": (int, ...)}, ["request > added is now required"]),
    ],
)
def test_additions_pass_but_removals_and_new_requirements_do_not(fields, problems):
    saved = surface.to_text(surface.of_type("request", create_model("Old", kind=KIND)))
    present = surface.of_type("request", create_model("New", **fields))

    assert surface.broken(surface.from_text(saved), present) == problems
