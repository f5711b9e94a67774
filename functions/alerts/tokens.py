"""The signed, expiring token in a contact's link. It is kept short because it must fit in an SMS."""

import base64
import hmac
import re
from dataclasses import dataclass
from functools import lru_cache

from functions.aws.cloud import Cloud
from functions.errors import ForbiddenError, NotFoundError
from functions.store.alerts import ALERT_ID_LENGTH
from functions.store.care_team import CONTACT_SUFFIX_LENGTH, patient_of_contact

LIFETIME_S = 48 * 3600

_MAC_LENGTH = 20  # base 32 characters, so 100 bits
_TOKEN = re.compile(
    rf"(?P<signed>1(?P<contact>[a-z0-9-]{{1,32}}-[a-z0-9]{{{CONTACT_SUFFIX_LENGTH}}})"
    rf"(?P<alert>[a-z2-7]{{{ALERT_ID_LENGTH}}})(?P<minute>[0-9a-f]{{7}}))(?P<mac>[a-z2-7]{{{_MAC_LENGTH}}})"
)


class ExpiredLinkError(ForbiddenError):
    """A link has a valid signature, but is too old."""


@dataclass(frozen=True)
class LinkTarget:
    """The contact for whom a link was made, and the alert that it opens."""

    contact: str
    alert: str

    @property
    def patient(self) -> str:
        return patient_of_contact(self.contact)


@lru_cache(maxsize=1)
def link_key(cloud: Cloud) -> bytes:
    """Return the key that signs links. It is derived from KMS once per process, so alerts need not wait."""
    return cloud.kms.generate_mac(
        KeyId=cloud.settings.link_key, MacAlgorithm="HMAC_SHA_256", Message=b"preictal-links-1"
    )["Mac"]


def sign(key: bytes, link: LinkTarget, now_s: float) -> str:
    """Return a token for the link that expires after `LIFETIME_S`."""
    signed = f"1{link.contact}{link.alert}{int((now_s + LIFETIME_S) // 60):07x}"
    return signed + _mac(key, signed)


def verify(key: bytes, token: str, now_s: float) -> LinkTarget:
    """Return a token's target. Raise NotFoundError if it is invalid, or ExpiredLinkError if it is too old."""
    parts = _TOKEN.fullmatch(token)
    if parts is None or not hmac.compare_digest(parts["mac"], _mac(key, parts["signed"])):
        raise NotFoundError("This link is not valid. Open it from the message again, with nothing cut off.")
    if now_s >= int(parts["minute"], 16) * 60:
        raise ExpiredLinkError("This link has expired. Sign in to the console to see or answer the alert.")
    return LinkTarget(parts["contact"], parts["alert"])


def _mac(key: bytes, signed: str) -> str:
    return base64.b32encode(hmac.digest(key, signed.encode(), "sha256")).decode().lower()[:_MAC_LENGTH]
