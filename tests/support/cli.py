"""Helpers that run the real `preictal` command, as a user would."""

import io
import json
import os
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout
from unittest.mock import patch

import pytest

from preictal.cli import main


def preictal(*arguments, env=None, cwd=None, timeout=300):
    """Run the command in a new process, and return the completed process."""
    return subprocess.run(
        [sys.executable, "-m", "preictal", *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | (env or {}),
        cwd=cwd,
        timeout=timeout,
        check=False,
    )


def preictal_here(*arguments, cwd="."):
    """Run the command in this process, which is faster when its imports take longer than its work."""
    argv, out, err = ["preictal", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        patch.object(sys, "argv", argv),
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(argv, ended.value.code, out.getvalue(), err.getvalue())


def preictal_json(*arguments, run=preictal, **options):
    """Run the command with --json, check that it succeeded, and return its parsed output."""
    result = run(*arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)
