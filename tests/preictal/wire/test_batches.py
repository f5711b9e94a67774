import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from preictal.arrays import FeatureBlock
from preictal.errors import InputError
from preictal.montage import Montage
from preictal.wire.batches import BatchHeader, FeatureBatch

HEADER = BatchHeader(feature_set="spectral6", montage=Montage(channels=("C3", "C4"), rate_hz=256))


def block(windows, width):
    generator = np.random.default_rng(windows)
    return FeatureBlock(
        tuple(f"f{column}" for column in range(width)),
        30,
        1.8e9 + 30.0 * np.arange(windows),
        generator.lognormal(0, 5, (windows, width)).astype(np.float32),
        generator.random(windows) < 0.9,
    )


def assert_same(left, right):
    assert (left.names, left.window_s) == (right.names, right.window_s)
    for field in ("start_s", "values", "usable"):
        np.testing.assert_array_equal(getattr(left, field), getattr(right, field))


@given(st.integers(1, 40), st.integers(1, 30))
def test_a_batch_comes_back_bit_for_bit(windows, width):
    decoded = FeatureBatch.decode(FeatureBatch(HEADER, block(windows, width)).encode())
    assert decoded.header == HEADER
    assert_same(decoded.block, block(windows, width))


def test_format_1_is_read_as_the_docs_describe_it():
    header = (
        b'{"feature_set":"risk","montage":{"channels":["C3"],"rate_hz":100},'
        b'"names":["risk"],"window_s":30,"windows":2}'
    )
    planes = bytes([0, 0, 0, 0, 0, 0x80, 0x3F, 0x3F])  # 0.5 is 3f000000, and 1.0 is 3f800000
    body = struct.pack("<I", len(header)) + header + struct.pack("<2d", 60, 90) + b"\x01\x00" + planes
    decoded = FeatureBatch.decode(b"PFB\x01" + zlib.compress(body)).block
    assert decoded.values.tolist() == [[0.5], [1.0]]
    assert (decoded.start_s.tolist(), decoded.usable.tolist()) == ([60, 90], [True, False])


def test_a_compression_bomb_is_refused_without_being_unpacked():
    with pytest.raises(InputError, match="more than the limit"):
        FeatureBatch.decode(b"PFB\x01" + zlib.compress(bytes(50 * 2**20)))


def test_a_newer_format_says_to_upgrade():
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        FeatureBatch.decode(b"PFB\x02" + FeatureBatch(HEADER, block(2, 2)).encode()[4:])


@given(st.data())
def test_a_damaged_batch_gives_only_a_clear_error_or_finite_values(data):
    body = bytearray(zlib.decompress(FeatureBatch(HEADER, block(3, 2)).encode()[4:]))
    body[data.draw(st.integers(0, len(body) - 1))] = data.draw(st.integers(0, 255))
    payload = b"PFB\x01" + zlib.compress(body)
    with pytest.raises(InputError):
        FeatureBatch.decode(payload[: data.draw(st.integers(0, len(payload) - 1))])
    try:
        decoded = FeatureBatch.decode(payload).block
    except InputError:
        return
    assert np.isfinite(decoded.values).all()
    assert (np.diff(decoded.start_s) > 0).all()
