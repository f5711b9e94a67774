"""Builds one function's artifact: `python -m infra.build.artifact FUNCTION FOLDER`.

It needs only the standard library and pip. With PREICTAL_BUILD_FOR=host the libraries suit this
interpreter instead of Lambda's, so that the artifact can be imported here.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from functools import cache
from pathlib import Path

from infra.build.sources import ROOT, packages_of, source_files

EXTRA_LIBRARIES = {
    "ApiFunction": ("numpy",),
    "InferFunction": ("numpy", "onnxruntime"),
    "IngestFunction": ("numpy",),
    "JobsFunction": ("numpy",),
    "RecordsFunction": ("numpy",),
}

_LAMBDA_PYTHON = "3.13"
# The runtime is Amazon Linux 2023, with glibc 2.34. pip needs each older platform tag listed too.
_LAMBDA_PLATFORMS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 35))]
_UNZIPPED_LIMIT_BYTES = 250 * 2**20
_REQUIREMENTS = Path(__file__).with_name("requirements")
_CACHE = ROOT / ".aws-sam" / "libraries"


def build(function: str, folder: Path, *, for_host: bool) -> None:
    """Copy a function's source and libraries into `folder`. Exit if they exceed Lambda's size limit."""
    for path in source_files(packages_of(function)):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(ROOT / path, folder / path)
    if not for_host:
        _compile(folder)
    for name in ("base", *EXTRA_LIBRARIES.get(function, ())):
        shutil.copytree(_installed(name, for_host), folder, dirs_exist_ok=True)
    size_bytes = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    if size_bytes > _UNZIPPED_LIMIT_BYTES:
        sys.exit(f"{function} is {size_bytes} bytes, and Lambda allows {_UNZIPPED_LIMIT_BYTES}.")


def _installed(name: str, for_host: bool) -> Path:
    """Return the folder of a set of libraries, installing it once for all functions and later builds."""
    requirements = _REQUIREMENTS / f"{name}.txt"
    target = sysconfig.get_config_var("SOABI") if for_host else f"lambda, bytecode {_can_compile()}"
    recipe = target.encode() + requirements.read_bytes() + Path(__file__).read_bytes()
    cached = _CACHE / f"{name}-{hashlib.sha256(recipe).hexdigest()[:16]}"
    if cached.exists():
        return cached
    _CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:
        fresh = Path(scratch, name)
        _install(requirements, fresh, for_host)
        try:
            fresh.rename(cached)
        except OSError:
            if not cached.exists():  # otherwise `sam build --parallel` got there first
                raise
    return cached


def _install(requirements: Path, folder: Path, for_host: bool) -> None:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile"]
    command += ["--only-binary=:all:", f"--requirement={requirements}", f"--target={folder}"]
    if not for_host:
        command += ["--implementation=cp", f"--python-version={_LAMBDA_PYTHON}"]
        command += [f"--platform={platform}" for platform in reversed(_LAMBDA_PLATFORMS)]
    if subprocess.run(command, check=False).returncode:
        sys.exit(f"pip could not install {requirements}. Its reason is above.")
    for unused in [folder / "bin", *folder.glob("numpy/**/tests")]:
        shutil.rmtree(unused, ignore_errors=True)
    if not for_host:
        _compile(folder)


def _compile(folder: Path) -> None:
    """Compile the folder to bytecode, if Lambda's version of Python is installed.

    Lambda's code folder is read-only, so every cold start would otherwise compile the source again.
    """
    if _can_compile():
        options = ["-q", "--invalidation-mode=unchecked-hash", "-s", str(folder), "-p", "/var/task"]
        subprocess.run([f"python{_LAMBDA_PYTHON}", "-m", "compileall", *options, str(folder)], check=True)


@cache
def _can_compile() -> bool:
    python = shutil.which(f"python{_LAMBDA_PYTHON}")
    return (
        python is not None
        and subprocess.run([python, "-V"], capture_output=True, check=False).returncode == 0
    )


if __name__ == "__main__":
    build(sys.argv[1], Path(sys.argv[2]), for_host=os.environ.get("PREICTAL_BUILD_FOR") == "host")
