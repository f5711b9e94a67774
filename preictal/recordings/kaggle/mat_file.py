"""A reader of the part of MATLAB's level 5 format that a struct of numbers and text needs.

scipy's `loadmat` holds a whole matrix in memory, and a damaged file can make it crash the process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from preictal.errors import InputError
from preictal.recordings.limits import MAX_CLIP_BYTES, MAX_SIGNALS

_HEADER_BYTES = 128
_PIECE_BYTES = 2**18
_MAX_DEPTH = 4
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMERIC = range(6, 16)
_COMPLEX = 0x800
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_ENCODINGS = {4: "utf-16-le", 17: "utf-16-le", 18: "utf-32-le"}


@dataclass(frozen=True)
class Matrix:
    """A numeric array that stays in the file until it is read. `scalar` is its value, if it has only one.

    Its data is `offset` bytes into the variable that starts at byte `variable` of the file.
    """

    path: Path
    variable: int
    offset: int
    dtype: str
    shape: tuple[int, ...]
    scalar: float | None

    def columns(self, count: int) -> Iterator[NDArray[Any]]:
        """Yield a two-dimensional matrix, `count` columns at a time."""
        rows, total = self.shape
        with self.path.open("rb") as file:
            stream = _Stream(self.path, file, self.variable)
            stream.skip_to(self.offset)
            for first in range(0, total, count):
                raw = stream.read(min(count, total - first) * rows * np.dtype(self.dtype).itemsize)
                yield np.frombuffer(raw, self.dtype).reshape(-1, rows).T


MatValue = Matrix | list[str] | dict[str, "MatValue"] | None
"""A variable's value. Text is a list of its rows or cells, and an unsupported type is None."""


def variables(path: Path) -> Iterator[tuple[str, MatValue]]:
    """Yield the name and the value of each variable in a file."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header.startswith(b"MATLAB 7.3") or header[126:] != b"IM":
            raise InputError(f"{path.name} is not a little-endian MATLAB 5 to 7 file. Save it with -v7.")
        at, end = _HEADER_BYTES, path.stat().st_size
        while at < end:
            stream = _Stream(path, file, at)
            variable = _array(stream, 0)
            stream.finish()
            yield variable
            at = stream.following


class _Stream:
    """The bytes of one variable, decompressed if necessary."""

    def __init__(self, path: Path, file: BinaryIO, start: int) -> None:
        self.path, self.start, self.position = path, start, 0
        self._file = file
        file.seek(start)
        kind, size = struct.unpack("<II", file.read(8).ljust(8, b"\0"))
        self.following = start + 8 + size
        self._inflater = zlib.decompressobj() if kind == _COMPRESSED else None
        if self._inflater is None:
            file.seek(start)

    def read(self, count: int) -> bytes:
        pieces, stop = [], self.position + count
        while self.position < stop:
            if not (piece := self._next(stop - self.position)):
                raise self.damaged("it is cut off")
            pieces.append(piece)
            self.position += len(piece)
        return b"".join(pieces)

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise self.damaged("a part is longer than it claims")
        while self.position < position:
            self.read(min(_PIECE_BYTES, position - self.position))

    def finish(self) -> None:
        """Check that compressed data ends here, which also verifies the checksum after its last byte."""
        if self._inflater and (self._next(8) or not self._inflater.eof):
            raise self.damaged("its compressed data does not end where it should")

    def damaged(self, cause: str) -> InputError:
        return InputError(f"{self.path.name} cannot be read as a MATLAB file: {cause}. Copy it again.")

    def _next(self, max_bytes: int) -> bytes:
        if self._inflater is None:
            return self._file.read(min(max_bytes, _PIECE_BYTES))
        try:
            while not self._inflater.eof:
                packed = self._inflater.unconsumed_tail or self._file.read(_PIECE_BYTES)
                if (piece := self._inflater.decompress(packed, max_bytes)) or not packed:
                    return piece
        except zlib.error:
            raise self.damaged("its compressed data is damaged") from None
        return b""


def _tag(stream: _Stream) -> tuple[int, int, int]:
    """Read an element's type, its size, and where the next one starts. Up to 4 bytes fit in the tag."""
    kind, size = struct.unpack("<HH", stream.read(4))
    if size:
        return kind, size, stream.position + 4
    size = int.from_bytes(stream.read(4), "little")
    if size > MAX_CLIP_BYTES:
        raise InputError(f"{stream.path.name} claims over {MAX_CLIP_BYTES >> 20} MiB, the limit for a clip.")
    return kind, size, stream.position + size + -size % 8


def _element(stream: _Stream) -> tuple[int, bytes]:
    kind, size, following = _tag(stream)
    if size > _PIECE_BYTES:
        raise stream.damaged(f"it claims a name or text of {size} bytes")
    raw = stream.read(size)
    stream.skip_to(following)
    return kind, raw


def _integers(stream: _Stream) -> list[int]:
    raw = _element(stream)[1]
    if not 0 < len(raw) <= 128 or len(raw) % 4:
        raise stream.damaged("an array has no valid shape")
    return list(struct.unpack(f"<{len(raw) // 4}I", raw))


def _array(stream: _Stream, depth: int) -> tuple[str, MatValue]:
    kind, size, _ = _tag(stream)
    if kind != _MATRIX:
        raise stream.damaged("something other than an array stands where one should")
    if not size:
        return "", None
    end = stream.position + size
    flags, shape = _integers(stream)[0], tuple(_integers(stream))
    name = _element(stream)[1].decode("latin-1")
    value = None if flags & _COMPLEX or depth > _MAX_DEPTH else _content(stream, flags & 0xFF, shape, depth)
    stream.skip_to(end)
    return name, value


def _content(stream: _Stream, kind: int, shape: tuple[int, ...], depth: int) -> MatValue:
    count = math.prod(shape)
    if kind in _NUMERIC:
        return _numbers(stream, shape)
    if kind == _CHAR and 0 < shape[0] <= MAX_SIGNALS:
        encoding, raw = _element(stream)
        text = raw.decode(_ENCODINGS.get(encoding, "utf-8"), "replace")
        return [text[row :: shape[0]].strip() for row in range(shape[0])]
    if kind == _CELL and count <= MAX_SIGNALS:
        cells = [_array(stream, depth + 1)[1] for _ in range(count)]
        return ["".join(cell) if isinstance(cell, list) else "" for cell in cells]
    if kind == _STRUCT and count == 1:
        width, raw = max(1, _integers(stream)[0]), _element(stream)[1]
        names = [raw[at : at + width].split(b"\0")[0].decode("latin-1") for at in range(0, len(raw), width)]
        return {name: _array(stream, depth + 1)[1] for name in names}
    return None


def _numbers(stream: _Stream, shape: tuple[int, ...]) -> Matrix:
    kind, size, _ = _tag(stream)
    if kind not in _DTYPES or size != math.prod(shape) * np.dtype(_DTYPES[kind]).itemsize:
        raise stream.damaged("a matrix does not hold as many numbers as it claims")
    dtype, offset = f"<{_DTYPES[kind]}", stream.position
    scalar = float(np.frombuffer(stream.read(size), dtype)[0]) if math.prod(shape) == 1 else None
    return Matrix(stream.path, stream.start, offset, dtype, shape, scalar)
