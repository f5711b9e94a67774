"""Feature batches: the binary message that a device sends and the object that S3 keeps.

Layout: `PFB`, a format byte, then one zlib stream of a little-endian uint32 header length, the JSON
header, float64 start times, a usable byte for each window, and float32 values. The values are stored
column by column, one byte plane after another, which compresses better and loses nothing.
"""

import struct
import zlib
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from preictal.arrays import FeatureBlock
from preictal.errors import InputError, explain
from preictal.montage import Montage
from preictal.wire.messages import Token, Version

FORMAT = 1
MAX_UNPACKED_BYTES = 4 * 2**20
"""The limit for a message from a device. Objects that the cloud wrote are read with a higher limit."""

RISK_SET = "risk"
"""The name of the set, and of its one column, that holds the output of the model `model_version`."""
STAGE_COLUMN = "stage-1:risk"
"""The first stage's risk: the last column of a live batch when the model's placement is `split`."""

_MAGIC = b"PFB"
_LENGTH = struct.Struct("<I")


class BatchHeader(BaseModel):
    """The feature set and montage of a batch.

    On the live lane, `stream` identifies an unbroken series of batches, and `sequence` counts them from 0.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    feature_set: Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9+-]{0,63}$")]
    montage: Montage
    model_version: Version | None = None
    stream: Token | None = None
    sequence: int = Field(0, ge=0, lt=2**62)


class _Layout(BatchHeader):
    names: tuple[str, ...] = Field(min_length=1)
    window_s: float = Field(gt=0, le=3600)
    windows: int = Field(ge=1)


@dataclass(frozen=True)
class FeatureBatch:
    """A block of features and the header that says how they were computed."""

    header: BatchHeader
    block: FeatureBlock

    def encode(self) -> bytes:
        block = self.block
        layout = _Layout(**dict(self.header), names=block.names, window_s=block.window_s, windows=len(block))
        text = layout.model_dump_json(exclude_none=True).encode()
        planes = np.ascontiguousarray(block.values.T, "<f4").view(np.uint8).reshape(-1, 4).T
        parts = (text, block.start_s.astype("<f8").tobytes(), block.usable.tobytes(), planes.tobytes())
        return _MAGIC + bytes([FORMAT]) + zlib.compress(_LENGTH.pack(len(text)) + b"".join(parts), 1)

    @classmethod
    def decode(cls, payload: bytes, limit_bytes: int = MAX_UNPACKED_BYTES) -> "FeatureBatch":
        """Parse and validate a batch. Raise `InputError` if it is damaged or unpacks past `limit_bytes`."""
        body = _unpack(payload, limit_bytes)
        times_at = _LENGTH.size + _LENGTH.unpack_from(body)[0]
        try:
            layout = _Layout.model_validate_json(body[_LENGTH.size : times_at])
        except ValidationError as error:
            raise InputError(f"The batch has a faulty header: {explain(error)}.") from None
        count, width = layout.windows, len(layout.names)
        if len(body) != times_at + count * (9 + 4 * width):
            raise InputError(
                f"The batch does not hold the {count} windows of {width} features that it claims."
            )

        start_s = np.frombuffer(body, "<f8", count, times_at)
        usable = np.frombuffer(body, np.uint8, count, times_at + 8 * count) != 0
        planes = np.frombuffer(body, np.uint8, offset=times_at + 9 * count).reshape(4, -1)
        values = np.ascontiguousarray(planes.T).view("<f4").reshape(width, count).T.copy()
        if not (((start_s >= 0) & (start_s < 2**33)).all() and (np.diff(start_s) > 0).all()):
            raise InputError("The batch's times are out of range or out of order.")
        if not np.isfinite(values).all():
            raise InputError("The batch holds a value that is not a number.")
        header = BatchHeader(**{name: getattr(layout, name) for name in BatchHeader.model_fields})
        return cls(header, FeatureBlock(layout.names, layout.window_s, start_s, values, usable))


def _unpack(payload: bytes, limit_bytes: int) -> bytes:
    if len(payload) < 4 or not payload.startswith(_MAGIC):
        raise InputError("The message is not a feature batch.")
    if payload[3] != FORMAT:
        raise InputError(
            f"The batch has format {payload[3]}, and this release reads {FORMAT}. Upgrade preictal."
        )
    inflater = zlib.decompressobj()
    try:
        body = inflater.decompress(payload[4:], limit_bytes + 1)
    except zlib.error as error:
        raise InputError(f"The batch is damaged ({error}).") from None
    if len(body) > limit_bytes:
        raise InputError(f"The batch unpacks to more than the limit of {limit_bytes} bytes.")
    if not inflater.eof or len(body) < _LENGTH.size:
        raise InputError("The batch is cut short.")
    return body
