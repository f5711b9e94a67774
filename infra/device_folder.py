"""Writes the folder that an agent runs from: its key, its certificate and its config."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import tomli_w

from edge_agent import identity
from functions.operations.devices import Credentials
from infra.deployment import Broker
from preictal.errors import InputError
from preictal.files import write_atomically

CONFIG, KEY, CERTIFICATE = "config.toml", "private.key", "certificate.pem"

_CA, _MODEL_KEY = "ca.pem", "model-key.pem"


@contextmanager
def signing_request(folder: Path, csr_file: Path | None) -> Iterator[str]:
    """Yield a certificate signing request: the one in `csr_file`, or else one for the folder's key.

    If the folder has no key, one is created, and is deleted again if the block fails.
    """
    if (folder / CONFIG).exists():
        raise InputError(f"{folder} holds a device's {CONFIG} already. Give --out a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    key_file = folder / KEY
    if csr_file is not None:
        yield csr_file.read_text(errors="replace")
    elif key_file.exists():
        yield identity.make_csr(identity.read_key(key_file))
    else:
        key = identity.make_key(key_file)
        try:
            yield identity.make_csr(key)
        except BaseException:
            key_file.unlink()
            raise


def write_folder(folder: Path, credentials: Credentials, broker: Broker) -> Path:
    """Write a device's certificates and config, and return the config's path.

    The config is written last, so a folder that has one is complete.
    """
    files = {
        CERTIFICATE: credentials.certificate_pem,
        _CA: broker.ca_pem,
        _MODEL_KEY: credentials.model_key_pem,
    }
    cloud = {
        "device": credentials.device,
        "namespace": credentials.namespace,
        "endpoint": broker.host,
        "port": broker.port,
        "certificate": CERTIFICATE,
        "private_key": KEY,
        "ca": _CA if broker.ca_pem else None,
        "model_key": _MODEL_KEY,
        "patient": credentials.patient,
        "upload_features": credentials.upload_features,
    }
    given = {name: value for name, value in cloud.items() if value is not None}
    files[CONFIG] = tomli_w.dumps({"format": 1, "state_dir": "state", "cloud": given})
    for name, text in files.items():
        if text is not None:
            write_atomically(folder / name, text.encode())
    return folder / CONFIG
