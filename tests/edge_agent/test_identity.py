from cryptography import x509

from edge_agent.identity import read_key
from tests.support.cli import preictal


def test_a_signing_request_makes_a_private_key_once_and_never_replaces_it(tmp_path):
    requests = [preictal("edge", "csr", cwd=tmp_path).stdout.encode() for _ in range(2)]
    key = tmp_path / "private.key"
    assert key.stat().st_mode & 0o777 == 0o600
    for request in map(x509.load_pem_x509_csr, requests):
        assert request.is_signature_valid
        assert request.public_key() == read_key(key).public_key()
