"""The source archive that every job runs, made from the code that was deployed with this function."""

import gzip
import hashlib
import io
import tarfile
from functools import cache
from pathlib import Path

import preictal
from functions.aws.cloud import Cloud
from functions.aws.objects import put_once
from preictal.job import PROGRAM

_ROOT = Path(preictal.__file__).resolve().parents[1]
_PACKAGES = ("preictal", "training")
# SageMaker's toolkit looks for these two at the top of the archive.
_AT_THE_TOP = (PROGRAM, "requirements.txt")


def upload_source(cloud: Cloud) -> str:
    """Its key, which follows from its content."""
    archive = source_archive()
    key = f"source/{hashlib.sha256(archive).hexdigest()[:32]}/sourcedir.tar.gz"
    put_once(cloud, key, archive)
    return key


@cache
def source_archive() -> bytes:
    members = {name: _ROOT / "training" / "job" / name for name in _AT_THE_TOP}
    for path in sorted(path for package in _PACKAGES for path in (_ROOT / package).rglob("*")):
        name = path.relative_to(_ROOT)
        if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in name.parts):
            members[name.as_posix()] = path
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for member_name, path in members.items():
            content, member = path.read_bytes(), tarfile.TarInfo(member_name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return gzip.compress(buffer.getvalue(), 6, mtime=0)
