"""Signed models on disk. Each is verified when it arrives, and again whenever it is read."""

import base64
import hashlib
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from awscrt.crypto import EC
from pydantic import ValidationError

from edge_agent.models.loaded import LoadedModel
from preictal.errors import InputError
from preictal.files import write_atomically
from preictal.model.bundle import MAX_BYTES
from preictal.wire.messages import ModelOffer, model_statement

_Loaded = TypeVar("_Loaded")
Loader = Callable[[bytes, int, str], _Loaded]
"""A function that loads a model or a detector from a bundle, version and title, or raises `InputError`."""

_SPARE_VERSIONS = 2
_PUBLIC_PEM = re.compile(rb"-----BEGIN PUBLIC KEY-----(.*?)-----END PUBLIC KEY-----", re.DOTALL)


def load_model_key(path: Path) -> EC:
    """Read the public key that verifies models.

    This uses awscrt, which the MQTT client has loaded already. `cryptography` would add 9 MB to the agent.
    """
    try:
        found = _PUBLIC_PEM.search(path.read_bytes())
    except OSError as error:
        raise InputError(f"The model key {path} cannot be read: {error.strerror}.") from None
    if found:
        with suppress(ValueError, RuntimeError):
            return EC.new_key_from_der_data(base64.b64decode(found[1]))
    raise InputError(f"The model key {path} is not an elliptic-curve public key in PEM form.")


class ModelCache:
    """A folder of signed bundles. Each file holds the offer as one line of JSON, and then the bundle."""

    def __init__(self, folder: Path, key_path: Path) -> None:
        self._folder = folder
        self._key_path = key_path

    def check_offer(self, offer: ModelOffer, patient: str) -> None:
        """Raise `InputError` unless the offer is for this patient, small enough and validly signed."""
        title = f"Model {offer.version}"
        if offer.patient != patient:
            raise InputError(f"{title} was made for another patient.")
        if offer.size_bytes > MAX_BYTES:
            raise InputError(f"{title} has {offer.size_bytes} bytes; the limit is {MAX_BYTES}.")
        digest = hashlib.sha256(model_statement(patient, offer.version, offer.sha256)).digest()
        key = load_model_key(self._key_path)
        try:
            signed = key.verify(digest, base64.b64decode(offer.signature))
        except (ValueError, RuntimeError):
            signed = False
        if not signed:
            raise InputError(f"{title} has no valid signature for this patient and version.")

    def store(self, offer: ModelOffer, content: bytes, loader: Loader[_Loaded]) -> _Loaded:
        """Verify, load and save the bytes of an offer that has passed `check_offer`.

        The model is returned even if the disk is full and it cannot be saved.
        """
        loaded = _verify_and_load(offer, content, loader)
        with suppress(OSError):
            line = offer.model_copy(update={"url": ""}).encode()
            write_atomically(self._path(offer.patient, offer.version), line + b"\n" + content, 0o600)
        return loaded

    def load(self, patient: str, version: int) -> LoadedModel | None:
        """Return a stored prediction model, or None if it is absent or no longer verifies."""
        return self.load_with(patient, version, LoadedModel.from_bytes)

    def load_with(self, patient: str, version: int, loader: Loader[_Loaded]) -> _Loaded | None:
        """Return what `loader` makes of a stored bundle, or None if it is absent or no longer verifies."""
        try:
            line, _, content = self._path(patient, version).read_bytes().partition(b"\n")
            offer = ModelOffer.model_validate_json(line)
            self.check_offer(offer, patient)
            return _verify_and_load(offer, content, loader) if offer.version == version else None
        except (OSError, ValidationError, InputError):
            return None

    def prune(self, patient: str | None, needed: Collection[int]) -> None:
        """Delete all but this patient's `needed` versions, and the two highest others for a rollback."""
        with suppress(OSError):
            files = set(self._folder.iterdir())
            own = {
                int(number): file
                for file in files
                if (number := file.name.removeprefix(f"{patient}.").removesuffix(".model")).isdecimal()
            }
            spares = sorted(own.keys() - set(needed))[-_SPARE_VERSIONS:]
            for file in files - {own.get(version) for version in (*needed, *spares)}:
                file.unlink()

    def _path(self, patient: str, version: int) -> Path:
        return self._folder / f"{patient}.{version}.model"


def _verify_and_load(offer: ModelOffer, content: bytes, loader: Loader[_Loaded]) -> _Loaded:
    title = f"Model {offer.version}"
    if len(content) < offer.size_bytes:
        raise InputError(f"{title} is cut short: {len(content)} of its {offer.size_bytes} bytes arrived.")
    if hashlib.sha256(content).hexdigest() != offer.sha256:
        raise InputError(f"{title} is not the file that was signed: its checksum differs.")
    return loader(content, offer.version, title)
