"""Convert a stored clip to traces that the console can draw."""

import math

import numpy as np
from pydantic import BaseModel

from functions.aws.cloud import Cloud
from functions.aws.objects import read_object
from functions.clips.requests import clip_key
from functions.errors import ConflictError
from functions.store.clips import ClipOwner
from preictal.arrays import Samples
from preictal.errors import InputError
from preictal.wire.batches import FeatureBatch

MAX_CLIP_BYTES = 128 * 2**20

_MAX_POINTS = 3000
_MAX_VALUES = 400_000


class Traces(BaseModel):
    """The EEG of a clip, ready to draw.

    `samples_uv` is (channels, points), with each channel's median subtracted and null where there is no
    signal. If the signal is too dense to draw, each pair of points is the lowest and the highest value of one
    interval.
    """

    channels: list[str]
    start_s: float
    step_s: float
    samples_uv: list[list[float | None]]
    clip_start_s: float
    clip_end_s: float


def read_traces(cloud: Cloud, owner: ClipOwner, start_s: float, span_s: float) -> Traces:
    """Read a clip from the bucket, and return `span_s` seconds of it from `start_s`."""
    if (content := read_object(cloud, clip_key(owner), MAX_CLIP_BYTES)) is None:
        raise ConflictError(f"The clip of {owner.id} is not in the bucket.")
    try:
        return traces_of(FeatureBatch.decode(content, MAX_CLIP_BYTES), start_s, span_s)
    except InputError as error:
        raise ConflictError(f"The clip of {owner.id} cannot be read. {error}") from error


def traces_of(clip: FeatureBatch, start_s: float, span_s: float) -> Traces:
    block, rate_hz = clip.block, clip.header.montage.rate_hz
    count = round(span_s * rate_hz)
    if not 0 < count * len(block.names) <= MAX_CLIP_BYTES // 4:
        raise InputError(f"It claims {len(block.names)} channels at {rate_hz:g} Hz.")
    indices = np.round((block.start_s - start_s) * rate_hz).astype(np.intp)
    shown = (indices >= 0) & (indices < count) & block.usable
    samples_uv = np.full((len(block.names), count), np.nan, np.float32)
    if shown.any():
        samples_uv[:, indices[shown]] = (block.values[shown] - np.median(block.values[shown], axis=0)).T
    max_points = min(_MAX_POINTS, _MAX_VALUES // len(block.names))
    bin_size = 2 if count <= max_points else math.ceil(2 * count / max(2, max_points))
    points_uv = (samples_uv if bin_size == 2 else _envelope(samples_uv, bin_size)).astype(np.float64).round(1)
    return Traces(
        channels=list(block.names),
        start_s=start_s,
        step_s=bin_size / 2 / rate_hz,
        samples_uv=[[value if math.isfinite(value) else None for value in row] for row in points_uv.tolist()],
        clip_start_s=block.start_s[0],
        clip_end_s=block.end_s[-1],
    )


def _envelope(samples_uv: Samples, bin_size: int) -> Samples:
    """Return the minimum and maximum of each bin. This keeps spikes, which plain decimation would miss."""
    starts = np.arange(0, samples_uv.shape[1], bin_size)
    extremes_uv = [reduce.reduceat(samples_uv, starts, axis=1) for reduce in (np.fmin, np.fmax)]
    return np.stack(extremes_uv, axis=-1).reshape(len(samples_uv), -1)
