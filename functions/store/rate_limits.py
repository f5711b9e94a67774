"""Bounds on how often a device can make the stack page people."""

from functions.aws.table import Item, Key, Table
from functions.store.fields import Id
from functions.store.patients import patient_partition
from functions.token_bucket import TokenBucket


class AlertRateLimits(Item):
    """How fast a patient's alerts may open. Tests are counted apart, so that they never hold a real one."""

    patient: Id
    real: TokenBucket = TokenBucket(burst=10, every_s=120)
    tests: TokenBucket = TokenBucket(burst=10, every_s=120)
    floods: TokenBucket = TokenBucket(burst=1, every_s=3600)
    latest_alert: str | None = None

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "openings")


def load_alert_rate_limits(table: Table, patient_id: str) -> AlertRateLimits:
    fresh = AlertRateLimits(patient=patient_id)
    return table.get(AlertRateLimits, fresh.key()) or fresh
