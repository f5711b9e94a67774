"""A reader of the lines of a text file, in any encoding and with any line endings."""

import codecs
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from preictal.errors import InputError
from preictal.recordings.limits import MAX_LINE_CHARACTERS
from preictal.recordings.options import ReadOptions

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = "preictal.cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode invalid bytes as cp1252.

    Digits and separators are ASCII in every code page, so a wrong guess can garble only free text.
    """
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_cp1252)


def lines(path: Path, options: ReadOptions) -> Iterator[str]:
    """Yield a file's lines, without NUL characters and byte order marks."""
    encoding = _encoding(path, options)
    try:
        with path.open(encoding=encoding, errors=_STRAY_BYTES) as file:
            while line := file.readline(MAX_LINE_CHARACTERS):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise InputError(f"{path.name} has a line of over {MAX_LINE_CHARACTERS} characters.")
                yield line.replace("\0", "").replace("\ufeff", "")
    except (LookupError, UnicodeError):
        raise InputError(
            f"{path.name} cannot be read as {encoding!r} text. Give --encoding a name such as cp1252."
        ) from None


def head(path: Path, options: ReadOptions, count: int = 100) -> list[str]:
    """Return a file's first `count` lines."""
    return list(islice(lines(path, options), count))


def check_size(path: Path, limit_bytes: int, kind: str) -> None:
    """Raise `InputError` if a file is larger than the limit for its `kind`."""
    if (size := path.stat().st_size) > limit_bytes:
        raise InputError(
            f"{path.name} is {size >> 20} MiB; the limit for {kind} is {limit_bytes >> 20} MiB. Split it."
        )


def _encoding(path: Path, options: ReadOptions) -> str:
    with path.open("rb") as file:
        start = file.read(64)
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    if options.encoding:
        return options.encoding
    if start[1::2].count(0) > len(start) // 3:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) // 3 else "utf-8"
