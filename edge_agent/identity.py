"""The device's private key, and the signing request from which the cloud makes its certificate."""

from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from preictal.errors import InputError
from preictal.files import write_atomically

PrivateKey = ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey


def make_key(path: Path) -> PrivateKey:
    """Generate a P-256 key, and write it to a file that only its owner can read."""
    key = ec.generate_private_key(ec.SECP256R1())
    formats = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    write_atomically(path, key.private_bytes(*formats, serialization.NoEncryption()), mode=0o600)
    return key


def read_key(path: Path) -> PrivateKey:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, PrivateKey):
        raise InputError(f"{path} is not an unencrypted EC or RSA key in PEM form. Move it, or name another.")
    return key


def make_csr(key: PrivateKey) -> str:
    """Return a certificate signing request for the key, in PEM form."""
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "preictal device")])
    request = x509.CertificateSigningRequestBuilder().subject_name(subject).sign(key, hashes.SHA256())
    return request.public_bytes(serialization.Encoding.PEM).decode()
