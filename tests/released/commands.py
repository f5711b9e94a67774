"""Running the real commands in this process, and the stack that they use in moto."""

import inspect
import io
import json
import tomllib
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest
import typer

from tests.functions import conftest as moto_fixtures
from tests.released import current

ROOT = Path(__file__).resolve().parents[2]


@cache
def root_command():
    """From pyproject.toml, since the installed entry points may be another commit's."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(current.root_command)
    for name, place in project["entry-points"]["preictal.commands"].items():
        current.register_command(app, name, resolve_name(place))
    return typer.main.get_command(app)


def run(*arguments):
    with redirect_stdout(io.StringIO()) as out:
        root_command().main([str(each) for each in arguments], standalone_mode=False)
    return out.getvalue()


def json_commands(command=None, path=()):
    """The name of every command that takes `--json`."""
    command = command or root_command()
    if any("--json" in each.opts for each in command.params):
        yield " ".join(path)
    for name, child in getattr(command, "commands", {}).items():
        yield from json_commands(child, (*path, name))


@cache
def template():
    return inspect.unwrap(moto_fixtures.template)()


@contextmanager
def mocked_cloud():
    """The template's resources in moto, as the stack that commands and the links handler use."""
    with (
        pytest.MonkeyPatch.context() as patch,
        contextmanager(inspect.unwrap(moto_fixtures.cloud))(template(), patch) as cloud,
    ):
        patch.setattr(current.deployment, "connect", lambda choice: cloud)
        patch.setattr(current.links_handler, "lambda_cloud", lambda: cloud)
        yield cloud


def local_outputs(fixtures, folder):
    """Each command that needs no stack, with what it printed."""
    recording, cascade = fixtures / "recording.edf", fixtures / "bundles" / "cascade.bundle"
    timeline, clips = _write_tables(folder)
    (folder / "config.toml").write_text('[source]\nkind = "replay"\npath = "none.edf"\n')
    short = ("--interictal-hours", 1, "--cluster-hours", 1)
    runs = {
        "inspect (recording)": ("inspect", recording),
        "inspect (timeline table)": ("inspect", timeline),
        "inspect (clip table)": ("inspect", clips),
        "predict": ("predict", recording, "--model", cascade),
        "simulate": ("simulate", folder / "simulated", "--seizures", 0, "--channels", 1, "--rate", 100),
        "train": ("train", timeline, "--out", folder / "table.model", "--no-evaluate", *short),
        "evaluate (timeline)": ("evaluate", timeline, *short),
        "evaluate (shuffled)": ("evaluate", timeline, "--split", "shuffled", *short),
        "evaluate (clips)": ("evaluate", clips),
        "compare": ("compare", clips, "--method", "baseline"),
        "edge doctor": ("edge", "doctor", "--config", folder / "config.toml", "--wait-s", 1),
    }
    return {name: json.loads(run(*arguments, "--json")) for name, arguments in runs.items()}


def _write_tables(folder):
    """A timeline of five seizures and a table of clips, each with a feature that rises before a seizure."""
    random = np.random.default_rng(0)
    (timeline := folder / "timeline").mkdir()
    time_s, onsets_s = np.arange(0, 72_000, 60), np.arange(1, 6) * 14_000
    ahead_s = onsets_s[:, None] - time_s
    values = (
        random.normal(size=(len(time_s), 2)) + 4 * ((ahead_s > 0) & (ahead_s < 2100)).any(axis=0)[:, None]
    )
    _write_csv(timeline / "features.csv", "time_s,a,b", np.column_stack([time_s, values]))
    _write_csv(timeline / "seizures.csv", "onset_s", onsets_s)
    group = np.arange(60) // 5
    values = random.normal(size=(60, 2)) + 2 * (group % 2)[:, None]
    _write_csv(folder / "clips.csv", "group,label,a,b", np.column_stack([group, group % 2, values]))
    return timeline, folder / "clips.csv"


def _write_csv(path, header, rows):
    np.savetxt(path, rows, "%g", ",", header=header, comments="")
