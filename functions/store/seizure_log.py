"""A patient's latest seizure alarms, from which clusters and backlogs are found, and their rate limits."""

from pydantic import BaseModel

from functions.aws.table import Item, Key, Table
from functions.store.alerts import Alert, alert_key
from functions.store.fields import Id
from functions.store.patients import patient_partition
from functions.token_bucket import TokenBucket

MAX_LOGGED = 100

_LATEST = 3


class LoggedAlarm(BaseModel):
    """One that is `waiting` came late and has not been paged."""

    alert: str
    onset_s: float
    duration_s: float = 0
    ended: bool = False
    waiting: bool = False
    reported_with: str | None = None


class SeizureLog(Item):
    """`alarms` are in order of arrival. The limits are apart from those of warnings, and from each other."""

    patient: Id
    alarms: list[LoggedAlarm] = []
    live: TokenBucket = TokenBucket(burst=10, every_s=60)
    late: TokenBucket = TokenBucket(burst=2, every_s=300)
    floods: TokenBucket = TokenBucket(burst=1, every_s=3600)
    latest_alert: str | None = None

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "seizure-log")


def load_seizure_log(table: Table, patient_id: str) -> SeizureLog:
    fresh = SeizureLog(patient=patient_id)
    return table.get(SeizureLog, fresh.key()) or fresh


def open_seizure_alerts(table: Table, patient_id: str) -> list[Alert]:
    """Among the latest few that page for themselves. It reads by key alone, as the links function must."""
    alarms = [alarm for alarm in load_seizure_log(table, patient_id).alarms if not alarm.reported_with]
    alerts = (table.get(Alert, alert_key(patient_id, alarm.alert)) for alarm in alarms[-_LATEST:])
    return [alert for alert in alerts if alert and alert.closed_s is None]
