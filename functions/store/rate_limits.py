"""The rate limits on how often a patient's warnings can open an alert and page people."""

from functions.aws.table import Item, Key, Table
from functions.store.fields import Id
from functions.store.patients import patient_partition
from functions.token_bucket import TokenBucket


class AlertRateLimits(Item):
    """The token buckets that limit how fast a patient's warning alerts open.

    Test alerts have their own bucket, so they never delay a real one. `floods` limits the reports to the
    operator that a limit was reached. `latest_alert` is the last real alert that opened.
    """

    patient: Id
    real: TokenBucket = TokenBucket(burst=10, every_s=120)
    tests: TokenBucket = TokenBucket(burst=10, every_s=120)
    floods: TokenBucket = TokenBucket(burst=1, every_s=3600)
    latest_alert: str | None = None

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "openings")


def load_alert_rate_limits(table: Table, patient_id: str) -> AlertRateLimits:
    empty = AlertRateLimits(patient=patient_id)
    return table.get(AlertRateLimits, empty.key()) or empty
