"""A job's output archive, model.tar.gz.

It comes from another machine, so every size is limited and nothing is extracted to disk.
"""

import gzip
import io
import tarfile
import zlib
from dataclasses import dataclass

from pydantic import ValidationError

from functions.learning.models.registry import MAX_REPORT_BYTES
from preictal.errors import InputError, explain
from preictal.job import BUNDLE, REPORT, RESULT, WEIGHTS, JobResult
from preictal.model.bundle import MAX_BYTES

MAX_WEIGHTS_BYTES = 64 * 2**20

_LIMITS = {RESULT: 2**22, BUNDLE: MAX_BYTES, REPORT: MAX_REPORT_BYTES, WEIGHTS: MAX_WEIGHTS_BYTES}
_MAX_MEMBERS = 32

MAX_OUTPUT_BYTES = sum(_LIMITS.values())


@dataclass(frozen=True)
class JobArchive:
    """A job's unpacked output: the parsed result.json, and the content of each known file by name."""

    result: JobResult
    files: dict[str, bytes]


def unpack_output(content: bytes) -> JobArchive:
    """Read a job's model.tar.gz. Raise `InputError` if it is damaged, too large or has no valid result."""
    try:
        files = _known_files(content)
    except (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError) as error:
        raise InputError(f"The job's output is damaged ({error}).") from error
    if RESULT not in files:
        raise InputError(f"The job's output lacks {RESULT}.")
    try:
        return JobArchive(JobResult.model_validate_json(files[RESULT]), files)
    except ValidationError as error:
        raise InputError(f"The job's {RESULT} is faulty: {explain(error)}.") from error


def _known_files(content: bytes) -> dict[str, bytes]:
    # Decompressing first also limits the size of the tar headers, which tarfile would read at any length.
    with gzip.open(io.BytesIO(content)) as decompressed:
        tar = decompressed.read(MAX_OUTPUT_BYTES + 1)
    if len(tar) > MAX_OUTPUT_BYTES:
        raise InputError(f"The job's output unpacks to more than {MAX_OUTPUT_BYTES} bytes.")
    files = {}
    with tarfile.open(fileobj=io.BytesIO(tar), mode="r:") as archive:
        for count, member in enumerate(archive, 1):
            if count > _MAX_MEMBERS:
                raise InputError(f"The job's output holds more than {_MAX_MEMBERS} files.")
            name = member.name.removeprefix("./")
            if name in _LIMITS and member.isfile() and (file := archive.extractfile(member)):
                if member.size > _LIMITS[name]:
                    raise InputError(
                        f"The job's {name} has {member.size} bytes; the limit is {_LIMITS[name]}."
                    )
                files[name] = file.read()
    return files
