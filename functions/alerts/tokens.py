"""The signed, expiring token in a contact's link. Every character counts in a text message."""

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

_MAC_LENGTH = 20  # of base 32, so 100 bits
_TOKEN = re.compile(
    rf"(?P<signed>1(?P<contact>[a-z0-9-]{{1,32}}-[a-z0-9]{{{CONTACT_SUFFIX_LENGTH}}})"
    rf"(?P<alert>[a-z2-7]{{{ALERT_ID_LENGTH}}})(?P<minute>[0-9a-f]{{7}}))(?P<mac>[a-z2-7]{{{_MAC_LENGTH}}})"
)


class ExpiredLinkError(ForbiddenError):
    pass


@dataclass(frozen=True)
class LinkTarget:
    contact: str
    alert: str

    @property
    def patient(self) -> str:
        return patient_of_contact(self.contact)


@lru_cache(maxsize=1)
def link_key(cloud: Cloud) -> bytes:
    """Derived from the stack's KMS key once in a function's life, so that no alert waits for KMS."""
    return cloud.kms.generate_mac(
        KeyId=cloud.settings.link_key, MacAlgorithm="HMAC_SHA_256", Message=b"preictal-links-1"
    )["Mac"]


def sign(key: bytes, link: LinkTarget, now_s: float) -> str:
    signed = f"1{link.contact}{link.alert}{int((now_s + LIFETIME_S) // 60):07x}"
    return signed + _mac(key, signed)


def verify(key: bytes, token: str, now_s: float) -> LinkTarget:
    parts = _TOKEN.fullmatch(token)
    if parts is None or not hmac.compare_digest(parts["mac"], _mac(key, parts["signed"])):
        raise NotFoundError("This link is not valid. Open it from the message again, with nothing cut off.")
    if now_s >= int(parts["minute"], 16) * 60:
        raise ExpiredLinkError("This link has expired. Sign in to the console to see or answer the alert.")
    return LinkTarget(parts["contact"], parts["alert"])


def _mac(key: bytes, signed: str) -> str:
    return base64.b32encode(hmac.digest(key, signed.encode(), "sha256")).decode().lower()[:_MAC_LENGTH]
