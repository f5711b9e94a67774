import gzip
import io
import tarfile

import pytest

from functions.learning.jobs import output
from preictal.errors import InputError
from tests.support.jobs import tar_gz


def test_only_the_known_plain_files_of_an_output_are_read():
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name in ("./result.json", "../model.bundle", "notes.txt"):
            member = tarfile.TarInfo(name)
            member.size = 2
            archive.addfile(member, io.BytesIO(b"{}"))
        link = tarfile.TarInfo("report.html")
        link.type, link.linkname = tarfile.SYMTYPE, "notes.txt"
        archive.addfile(link)
    assert output.unpack_output(buffer.getvalue()).files == {"result.json": b"{}"}


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (b"not an archive", "damaged"),
        (tar_gz({"result.json": b"{}"})[:-20], "damaged"),
        (gzip.compress(b"x" * 2000), "damaged"),
        (tar_gz({"model.bundle": b""}), "lacks result.json"),
        (tar_gz({"result.json": b'{"format": 2}'}), "faulty: format"),
        (tar_gz({"result.json": b" " * (2**22 + 1)}), "the limit is 4194304"),
        (tar_gz({str(number): b"" for number in range(40)}), "more than 32 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_output_is_refused_with_its_reason(content, reason):
    with pytest.raises(InputError, match=reason):
        output.unpack_output(content)


def test_an_output_that_unpacks_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(output, "MAX_OUTPUT_BYTES", 50_000)
    with pytest.raises(InputError, match="unpacks to more than 50000"):
        output.unpack_output(tar_gz({"result.json": b"{}", "padding": bytes(60_000)}))
