import pytest
from pydantic import ValidationError

from functions.access import Actor
from functions.errors import ConflictError, ForbiddenError
from functions.operations import alerts
from tests.support.alarms import alarm_at, revised


def test_a_caregiver_takes_their_own_patients_alert_at_no_higher_level_than_it_has(harness):
    mum = harness.add_contact("Mum")
    alarm = harness.raise_alarm(alarm_at(harness.now_s))
    harness.run()
    [alert] = alerts.open_alerts(*harness.operator_args).items
    request = alerts.Acknowledge(level=6)
    with pytest.raises(ForbiddenError):
        alerts.acknowledge_alert(harness.cloud, Actor("u", "caregiver"), harness.patient, alert.id, request)
    gran = Actor("u", "caregiver", frozenset({harness.patient}), name="Gran")
    assert (
        alerts.acknowledge_alert(harness.cloud, gran, harness.patient, alert.id, request).state
        == "acknowledged"
    )
    harness.run()
    harness.raise_alarm(revised(alarm, level=4))
    harness.run()
    assert [text[:13] for text in harness.sent_to(mum.topic_arn)[1:]] == ["Gran is on it", "URGENT, level"]


def test_alerts_are_listed_newest_first_in_pages_and_by_period(harness):
    for hours in (2, 1, 3):
        harness.raise_alarm(alarm_at(harness.now_s - 3600 * hours))
    harness.run()

    def hours_ago(**query):
        page = alerts.list_alerts(*harness.operator_args, alerts.AlertQuery(**query))
        return [round((harness.now_s - alert.started_s) / 3600) for alert in page.items], page.cursor

    first, cursor = hours_ago(limit=2)
    assert (first, hours_ago(limit=2, cursor=cursor)[0]) == ([1, 2], [3])
    assert hours_ago(since_s=harness.now_s - 7200, until_s=harness.now_s - 7200)[0] == [2]


@pytest.mark.parametrize(
    ("kind", "minutes"), [("warnings", 121), ("faults", 721), ("faults", float("inf")), ("notices", 0)]
)
def test_a_snooze_must_expire_soon(kind, minutes):
    with pytest.raises(ValidationError):
        alerts.NewSnooze(kind=kind, minutes=minutes)


def test_a_test_alert_needs_someone_to_go_to(harness):
    with pytest.raises(ConflictError, match="contact add"):
        alerts.send_test_alert(*harness.operator_args, alerts.NewTestAlert())
