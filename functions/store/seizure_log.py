"""The log of a patient's latest seizure alarms, used to find clusters and backlogs and to limit the rate."""

from pydantic import BaseModel

from functions.aws.table import Item, Key, Table
from functions.store.alerts import Alert, alert_key
from functions.store.fields import Id
from functions.store.patients import patient_partition
from functions.token_bucket import TokenBucket

MAX_LOGGED = 100

_MAX_ALERTS_READ = 3


class LoggedAlarm(BaseModel):
    """One seizure alarm in the log.

    `waiting` means that it arrived late and has not been paged. `reported_with` is the other alert whose page
    covered it.
    """

    alert: str
    onset_s: float
    duration_s: float = 0
    ended: bool = False
    waiting: bool = False
    reported_with: str | None = None


class SeizureLog(Item):
    """A patient's latest seizure alarms, in order of arrival, and the rate limits on their alerts.

    Live and late alarms have separate limits, and neither is shared with warnings. `floods` limits the
    reports to the operator that a limit was reached.
    """

    patient: Id
    alarms: list[LoggedAlarm] = []
    live: TokenBucket = TokenBucket(burst=10, every_s=60)
    late: TokenBucket = TokenBucket(burst=2, every_s=300)
    floods: TokenBucket = TokenBucket(burst=1, every_s=3600)
    latest_alert: str | None = None

    def key(self) -> Key:
        return Key(patient_partition(self.patient), "seizure-log")


def load_seizure_log(table: Table, patient_id: str) -> SeizureLog:
    empty = SeizureLog(patient=patient_id)
    return table.get(SeizureLog, empty.key()) or empty


def open_seizure_alerts(table: Table, patient_id: str) -> list[Alert]:
    """Return the open alerts among the latest few seizure alarms that no other alert's page covered.

    It reads by key only, because the links function is not allowed to query the table.
    """
    alarms = [alarm for alarm in load_seizure_log(table, patient_id).alarms if not alarm.reported_with]
    alerts = (table.get(Alert, alert_key(patient_id, alarm.alert)) for alarm in alarms[-_MAX_ALERTS_READ:])
    return [alert for alert in alerts if alert and alert.closed_s is None]
