"""Record which patients a detector was fitted on, so that a score on them is not mistaken for a test."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from pydantic import JsonValue

from preictal.detection.model import DetectorBundle, DetectorModel, generic_detector
from preictal.errors import InputError
from training.detection.corpus import CorpusPatient

GENERIC_PATIENTS = frozenset(
    [f"chb{number:02}" for number in (1, 2, 3, 5, 9, 11, 12, 19, 21, 24)]
    + [f"PN{number:02}" for number in (0, 3, 6, 7, 10, 11, 14, 17)]
)
"""The patients of CHB-MIT and Siena in the generic detector's training data. chb21 is chb01."""

_KEY = "fitted_on"
_PUBLIC_NAME = re.compile(r"chb\d\d|PN\d\d")
# The other recordings in the generic detector's training data, by folder and file name.
_GENERIC_FILES = re.compile(r".*/SC40[012].*|muse/\w*s\d{4}|anaesthesia/case\d\d|sleep_open/segment")
_SAMPLE_S = 10.0


def with_provenance(bundle: DetectorBundle, patients: Iterable[CorpusPatient]) -> DetectorBundle:
    """Add hashes of the patients' recordings to the manifest, and no names but public data sets' codes."""
    fingerprints: list[JsonValue] = [
        *sorted({fingerprint for patient in patients for fingerprint in _fingerprints(patient)})
    ]
    evaluation = bundle.manifest.evaluation | {_KEY: fingerprints}
    return replace(bundle, manifest=bundle.manifest.model_copy(update={"evaluation": evaluation}))


def is_generic(model: DetectorModel) -> bool:
    return model.sha256 == generic_detector().sha256


def was_fitted_on(model: DetectorModel, patient: CorpusPatient) -> bool | None:
    """Decide whether a detector was fitted on a patient, or return None if its manifest does not say.

    Other recordings of the same person, filed under another name, are not recognised.
    """
    if is_generic(model):
        return _in_generic_data(patient)
    fingerprints = model.manifest.evaluation.get(_KEY)
    return not _fingerprints(patient).isdisjoint(fingerprints) if isinstance(fingerprints, list) else None


def _fingerprints(patient: CorpusPatient) -> set[str]:
    fingerprints = {name for name in patient.names if _PUBLIC_NAME.fullmatch(name)}
    if "chb21" in fingerprints:
        fingerprints.add("chb01")
    for recording in patient.recordings:
        # A file that cannot be read is reported where its features are computed.
        with suppress(InputError, OSError):
            chunk = next(iter(recording.chunks(_SAMPLE_S)), None)
            if chunk is not None and chunk.samples_uv.std(axis=1).any():
                fingerprints.add(hashlib.sha256(chunk.samples_uv.tobytes()).hexdigest()[:12])
    return fingerprints


def _in_generic_data(patient: CorpusPatient) -> bool:
    for path in (recording.path for recording in patient.recordings):
        if _GENERIC_FILES.fullmatch(f"{path.parent.name}/{path.stem}"):
            return True
        # SzCORE's copies of the two data sets call chb01 sub-01, and PN00 sub-00.
        if number := re.match(r"sub-(\d\d)_", path.name):
            prefixes = [code for word, code in (("chb", "chb"), ("siena", "PN")) if word in str(path).lower()]
            if any(prefix + number[1] in GENERIC_PATIENTS for prefix in prefixes):
                return True
    return not GENERIC_PATIENTS.isdisjoint(patient.names)
