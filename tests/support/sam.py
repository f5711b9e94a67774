"""Running the real SAM CLI, with nothing on PATH but make and this Python."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def find_sam():
    """Return the SAM CLI's path. Without one, skip the test, or fail it in CI."""
    found = os.environ.get("PREICTAL_SAM") or shutil.which("sam", path=ROOT / ".venv-sam" / "bin")
    found = found or shutil.which("sam")
    if found is None:
        reason = "the SAM CLI is not in .venv-sam (`make test` installs it), on PATH, or at PREICTAL_SAM"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    return found


class Sam:
    """Runs a `sam` command that must succeed, isolated from the developer's own SAM settings."""

    def __init__(self, folder):
        self._program = find_sam()
        tools = folder / "bin"
        tools.mkdir()
        (tools / "make").symlink_to(shutil.which("make"))
        (tools / "python3").write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
        (tools / "python3").chmod(0o755)
        # A recent lastVersionCheck stops SAM from asking PyPI for a newer version.
        settings = {"lastVersionCheck": time.time(), "telemetryEnabled": False}
        (folder / "metadata.json").write_text(json.dumps(settings))
        self._folder = folder
        self._env = {"PATH": str(tools), "__SAM_CLI_APP_DIR": str(folder)}

    def __call__(self, *arguments, env=None):
        # A developer's samconfig.toml names their own account, and must not apply.
        config = self._folder / "samconfig.toml"
        config.write_text("version = 0.1\n")
        result = subprocess.run(
            [self._program, *map(str, arguments), "--config-file", str(config)],
            cwd=ROOT,
            env=os.environ | (env or {}) | self._env,
            capture_output=True,
            text=True,
            check=False,
        )
        assert result.returncode == 0, result.stdout[-5000:] + result.stderr[-5000:]
        return result.stdout
