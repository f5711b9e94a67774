"""Uploads a clip of raw EEG when the cloud requests one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from edge_agent.clips.ring_buffer import MontageChunk, RingBuffer
from edge_agent.threads import Loop, Worker
from edge_agent.transfer import TransferError, upload
from preictal.arrays import FeatureBlock
from preictal.errors import InputError
from preictal.wire.batches import BatchHeader, FeatureBatch
from preictal.wire.messages import ClipReport, ClipRequest

MAX_CLIP_S = 600.0

_NO_CONSENT = "The patient has not consented to clips of raw EEG."
_BUSY = "The device is busy. Ask again later."


class ClipUploader:
    """Serves clip requests. Each gets one `ClipReport`, which is passed to `report` on the loop's thread."""

    def __init__(self, ring: RingBuffer, loop: Loop, report: Callable[[ClipReport], None]) -> None:
        self._ring = ring
        self._loop = loop
        self._report = report
        self._worker = Worker(loop, "clips", capacity=8)

    def receive(self, request: ClipRequest) -> None:
        patient = self._consenting_patient()
        if patient is None:
            self._post_report(request, _NO_CONSENT)
        elif not 0 < request.end_s - request.start_s <= MAX_CLIP_S:
            self._post_report(request, f"A clip lasts {MAX_CLIP_S:g} s at most.")
        elif not self._ring.read(request.start_s, request.end_s, partial(self._queue, request, patient)):
            self._post_report(request, _BUSY)

    def close(self) -> None:
        self._worker.close()

    def _consenting_patient(self) -> str | None:
        return self._ring.limits.patient if self._ring.limits else None

    def _queue(self, request: ClipRequest, patient: str, stored: list[MontageChunk]) -> None:
        if not self._worker.submit(partial(self._send, request, patient, stored)):
            self._post_report(request, _BUSY)

    def _send(self, request: ClipRequest, patient: str, stored: list[MontageChunk]) -> None:
        try:
            content = _make_clip(stored, request.start_s, request.end_s).encode()
            if self._consenting_patient() != patient:
                raise InputError(_NO_CONSENT)
            upload(request.url, content)
        except InputError as error:
            self._post_report(request, str(error))
        except TransferError as error:
            self._post_report(request, f"The upload failed: {error}.")
        else:
            self._post_report(request, None)

    def _post_report(self, request: ClipRequest, refusal: str | None) -> None:
        report = ClipReport(episode=request.episode, uploaded=refusal is None, reason=(refusal or "")[:300])
        self._loop.post(partial(self._report, report))


def _make_clip(stored: list[MontageChunk], start_s: float, end_s: float) -> FeatureBatch:
    """Return the interval as a batch, with a row for each sample that is known on every channel."""
    gone = InputError("The device no longer holds that interval of EEG.")
    if not stored:
        raise gone
    montage = stored[-1][0]
    chunks = [chunk for its_montage, chunk in stored if its_montage == montage]
    times_s = np.concatenate(
        [each.start_s + np.arange(each.samples_uv.shape[1]) / montage.rate_hz for each in chunks]
    )
    values = np.concatenate([chunk.samples_uv.T for chunk in chunks])
    in_order = np.diff(np.maximum.accumulate(times_s), prepend=-np.inf) > 0
    selected = (start_s <= times_s) & (times_s < end_s) & in_order & np.isfinite(values).all(axis=1)
    if not selected.any():
        raise gone
    block = FeatureBlock(montage.channels, 1 / montage.rate_hz, times_s, values, selected)
    return FeatureBatch(BatchHeader(feature_set="clip", montage=montage), block.rows(selected))
