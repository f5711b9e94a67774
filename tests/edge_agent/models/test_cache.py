"""Signatures are made with `cryptography`, as an independent check of the agent's awscrt."""

import base64
import subprocess
import sys

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from edge_agent.models.cache import ModelCache, load_model_key
from preictal.errors import InputError
from preictal.wire.messages import ModelOffer

KEY = ec.generate_private_key(ec.SECP256R1())
STATEMENT = b"preictal-model-1\nanna\n3\n" + b"0" * 64
PEM = serialization.Encoding.PEM


def public_pem(key):
    return key.public_key().public_bytes(PEM, serialization.PublicFormat.SubjectPublicKeyInfo)


def signature(key=KEY, statement=STATEMENT):
    return base64.b64encode(key.sign(statement, ec.ECDSA(hashes.SHA256()))).decode()


def check(folder, signed, pem):
    (folder / "key.pem").write_bytes(pem)
    offer = ModelOffer(version=3, url="", size_bytes=1, sha256="0" * 64, patient="anna", signature=signed)
    ModelCache(folder, folder / "key.pem").check_offer(offer, "anna")


BAD_SIGNATURES = {
    "another key's": signature(ec.generate_private_key(ec.SECP256R1())),
    "another version's": signature(statement=STATEMENT.replace(b"\n3\n", b"\n4\n")),
    "cut short": signature()[:40],
    "empty": "",
    "zeros": base64.b64encode(bytes.fromhex("3006020100020100")).decode(),
    "not base64": "é",
}
BAD_KEYS = {
    "empty": b"",
    "cut short": public_pem(KEY)[:90] + b"\n-----END PUBLIC KEY-----\n",
    "RSA": public_pem(rsa.generate_private_key(65537, 2048)),
    "private": KEY.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()),
}


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
@pytest.mark.parametrize("bad", BAD_SIGNATURES)
def test_only_the_signature_of_this_statement_by_this_key_passes(tmp_path, bad, line_end):
    pem = public_pem(KEY).replace(b"\n", line_end)
    check(tmp_path, signature(), pem)
    with pytest.raises(InputError, match="no valid signature"):
        check(tmp_path, BAD_SIGNATURES[bad], pem)


@pytest.mark.parametrize("bad", BAD_KEYS)
def test_a_file_that_is_no_elliptic_curve_public_key_is_refused(tmp_path, bad):
    (tmp_path / "key.pem").write_bytes(BAD_KEYS[bad])
    with pytest.raises(InputError, match="not an elliptic-curve public key"):
        load_model_key(tmp_path / "key.pem")


def test_the_running_agent_does_not_load_cryptography():
    program = "import sys, edge_agent.agent; print('cryptography' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "False"
