"""Downloads and uploads through presigned URLs. A URL is a credential, so no error message quotes one."""

import http.client
import ipaddress
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import urlsplit

from preictal.errors import InputError

_SOCKET_TIMEOUT_S = 30.0
_DOWNLOAD_TIMEOUT_S = 1800.0
_READ_BYTES = 2**16


class TransferError(Exception):
    """A failure of the network or the server, after which another try may work."""


def download(url: str, limit_bytes: int) -> bytes:
    """Download up to `limit_bytes` into memory, so that an interrupted download leaves no file behind."""
    content = bytearray()
    deadline_s = time.monotonic() + _DOWNLOAD_TIMEOUT_S
    with _open(url, "GET") as response:
        while piece := response.read1(min(_READ_BYTES, limit_bytes - len(content))):
            content += piece
            if time.monotonic() > deadline_s:
                raise TransferError("the download is too slow")
        if response.length and len(content) < limit_bytes:
            raise TransferError("the connection broke off")
    return bytes(content)


def upload(url: str, content: bytes) -> None:
    with _open(url, "PUT", content):
        pass


@contextmanager
def _open(url: str, method: str, content: bytes | None = None) -> Iterator[http.client.HTTPResponse]:
    # Built by hand to leave out the handlers for redirects, files and FTP.
    opener = urllib.request.OpenerDirector()
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler())
    if not _check_is_loopback(url):
        opener.add_handler(urllib.request.ProxyHandler())
    headers = {} if content is None else {"Content-Type": "application/octet-stream"}
    try:
        request = urllib.request.Request(url, content, headers, method=method)
        with opener.open(request, timeout=_SOCKET_TIMEOUT_S) as response:
            if response.status != http.HTTPStatus.OK:
                raise TransferError(f"the server answered {response.status}")
            yield response
    except urllib.error.URLError as error:
        raise TransferError(str(error.reason)) from None
    except (OSError, http.client.HTTPException, ValueError) as error:
        raise TransferError(getattr(error, "strerror", None) or type(error).__name__) from None


def _check_is_loopback(url: str) -> bool:
    """Return whether the host is this machine. Raise `InputError` unless it is, or the URL is https."""
    try:
        parts = urlsplit(url)
        scheme, host = parts.scheme, parts.hostname or ""
    except ValueError:
        scheme = host = ""
    try:
        loopback = host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        loopback = False
    if not (host and (scheme == "https" or (scheme == "http" and loopback))):
        raise InputError("The cloud gave a URL that is not https.")
    return loopback
