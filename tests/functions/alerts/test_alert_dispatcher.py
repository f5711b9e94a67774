import itertools
import json
import threading

import pytest
from botocore.exceptions import ClientError

from functions.alerts import intake
from functions.operations import alerts, contacts
from functions.store.patients import load_patient
from functions.store.status import DeviceStatus
from tests.support.alarms import alarm_at, revised
from tests.support.enrolment import heartbeat


def listed(harness):
    return alerts.list_alerts(*harness.operator_args, alerts.AlertQuery()).items


def test_a_page_is_a_transactional_sms_or_a_fuller_email_and_a_duplicate_sends_nothing(harness):
    mum = harness.add_contact("Mum")
    dad = contacts.add_contact(
        *harness.operator_args, contacts.NewContact(name="D", channel="sms", address="+12025550143")
    )
    harness.raise_alarm(harness.raise_alarm(alarm_at(harness.now_s)))
    harness.run()
    [email], [sms] = (
        [call for call in harness.published if call["TopicArn"] == to.topic_arn] for to in (mum, dad)
    )
    assert ("\n" in email["Message"], "\n" in sms["Message"]) == (True, False)
    assert "MessageStructure" not in sms  # with it, SNS ignores the attributes
    assert sms["MessageAttributes"]["AWS.SNS.SMS.SMSType"]["StringValue"] == "Transactional"
    assert len(harness.queue) == 1  # one timer


def test_only_the_delivery_that_failed_is_tried_again(harness):
    mum, dad = harness.add_contact("Mum"), harness.add_contact("Dad")
    refusals = [ClientError({"Error": {"Code": "Throttled"}}, "Publish")] * 2

    def throttle(params, **_):
        if params["TopicArn"] == mum.topic_arn and refusals:
            raise refusals.pop()

    harness.cloud.sns.meta.events.register("provide-client-params.sns.Publish", throttle)
    harness.raise_alarm(alarm_at(harness.now_s, level=2))
    harness.run()
    assert (len(harness.sent_to(mum.topic_arn)), len(harness.sent_to(dad.topic_arn))) == (0, 1)
    harness.run(10)
    assert (len(harness.sent_to(mum.topic_arn)), len(harness.sent_to(dad.topic_arn))) == (1, 1)
    failures = [contact.last_failure for contact in contacts.list_contacts(*harness.operator_args).items]
    assert failures == ["SNS refused a message (Throttled)", None]


def test_a_contact_whose_publish_hangs_delays_no_other(harness):
    mum, dad = harness.add_contact("Mum"), harness.add_contact("Dad")
    dad_published, in_time = threading.Event(), []

    def hang(params, **_):
        if params["TopicArn"] == mum.topic_arn:
            in_time.append(dad_published.wait(60))
        else:
            dad_published.set()

    harness.cloud.sns.meta.events.register("provide-client-params.sns.Publish", hang)
    harness.raise_alarm(alarm_at(harness.now_s))
    harness.run()
    assert (in_time, len(harness.sent_to(dad.topic_arn))) == ([True], 1)


@pytest.mark.parametrize("moment", ["provide-client-params", "after-call"])
@pytest.mark.parametrize("write", range(5))
def test_a_handler_that_dies_at_any_write_loses_neither_the_page_nor_the_escalation(harness, moment, write):
    mum, desk = harness.add_contact("Mum"), harness.add_contact("Desk", tier=2)
    harness.raise_alarm(alarm_at(harness.now_s))
    writes = itertools.count()

    def die(event_name, **_):
        is_write = event_name.endswith(("PutItem", "TransactWriteItems", "Publish", "SendMessage"))
        if is_write and next(writes) == write:
            raise SystemExit

    for client in harness.cloud.table._client, harness.cloud.sns, harness.cloud.sqs:
        client.meta.events.register_first(f"{moment}.{client.meta.service_model.service_id.hyphenize()}", die)
    harness.run(30)
    assert next(writes) > write
    assert 1 <= len(harness.sent_to(mum.topic_arn)) <= 2
    harness.run(120)
    assert len(harness.sent_to(desk.topic_arn)) == 1
    assert len(listed(harness)) == 1


def test_the_minute_tick_wakes_an_alert_whose_timer_was_lost(harness):
    mum = harness.add_contact("Mum")
    harness.raise_alarm(alarm_at(harness.now_s))
    harness.run()
    harness.queue.clear()
    intake.wake_overdue(harness.cloud)
    assert harness.queue == []
    harness.run(70)
    intake.wake_overdue(harness.cloud)
    harness.run()
    assert len(harness.sent_to(mum.topic_arn)) == 2
    assert len(harness.queue) == 1


def test_a_flood_of_warnings_is_spaced_out_and_reported_and_a_test_alert_has_its_own_limit(harness):
    mum = harness.add_contact("Mum")
    alerts.send_test_alert(*harness.operator_args, alerts.NewTestAlert())
    for number in range(14):
        harness.raise_alarm(alarm_at(harness.now_s + number, level=2))
    harness.run()
    assert len(harness.sent_to(mum.topic_arn)) == 1 + 10
    [report] = harness.sent_to(harness.cloud.settings.operator_topic)
    assert harness.patient in report
    assert "Ada" not in report
    harness.run(130)
    assert len(harness.sent_to(mum.topic_arn)) == 1 + 11


def test_a_bounce_is_counted_once_and_moves_the_alert_up_at_once(harness):
    mum, desk = harness.add_contact("Mum"), harness.add_contact("Desk", tier=2)
    harness.raise_alarm(alarm_at(harness.now_s))
    harness.run()
    for _ in range(2):
        intake.handle_bounce(harness.cloud, json.dumps({"MessageId": "m", "TopicArn": mum.topic_arn}))
    assert len(harness.sent_to(desk.topic_arn)) == 1
    assert contacts.list_contacts(*harness.operator_args).items[0].failed_deliveries == 1


@pytest.mark.parametrize(
    ("seen_after_s", "report", "text"),
    [
        (2160, {}, "All clear"),
        (2000, {}, "Risk unknown"),
        (2160, {"state": "unknown"}, "Risk unknown"),
        (2160, {"state": "not-predicting"}, "Risk unknown"),
        (2160, {"state": "warning", "warning_ends_s": 2**32}, "newer warning is open"),
    ],
)
def test_the_ending_follows_the_devices_last_heartbeat(harness, seen_after_s, report, text):
    mum, table = harness.add_contact("Mum"), harness.cloud.table
    table.update(
        lambda: load_patient(table, harness.patient), lambda patient: setattr(patient, "device", "d")
    )
    table.save(
        DeviceStatus(
            device="d", expected_s=0, seen_s=harness.now_s + seen_after_s, report=heartbeat(**report)
        )
    )
    harness.raise_alarm(alarm_at(harness.now_s, level=2))
    harness.run(2230)
    _, ending = harness.sent_to(mum.topic_arn)
    assert text in ending
    assert harness.queue == []


def test_there_is_no_all_clear_for_one_warning_while_the_next_is_live(harness):
    mum = harness.add_contact("Mum")
    harness.raise_alarm(alarm_at(harness.now_s, level=2))
    harness.run(2130)
    harness.raise_alarm(alarm_at(harness.now_s, level=2))
    harness.run(100)
    assert "a newer warning is open" in harness.sent_to(mum.topic_arn)[-1]


@pytest.mark.slow
def test_a_device_that_keeps_withdrawing_and_renewing_a_warning_is_rate_limited(harness):
    mum, alarm = harness.add_contact("Mum"), alarm_at(harness.now_s, level=2)
    for _ in range(14):
        for ends_s in harness.now_s + 2100, harness.now_s:
            alarm = harness.raise_alarm(revised(alarm, ends_s=ends_s))
            harness.run()
    assert sum("Early notice" in text for text in harness.sent_to(mum.topic_arn)) == 10


def test_ending_a_snooze_sends_what_it_held(harness):
    mum = harness.add_contact("Mum")
    alerts.snooze(*harness.operator_args, alerts.NewSnooze(kind="warnings", minutes=60))
    harness.raise_alarm(alarm_at(harness.now_s))
    harness.run(5)
    assert harness.published == []
    assert alerts.end_snooze(*harness.operator_args, "warnings").items == []
    harness.run()
    assert len(harness.sent_to(mum.topic_arn)) == 1


def test_nothing_is_stored_or_sent_for_a_patient_who_is_being_erased(harness):
    harness.add_contact("Mum")
    table = harness.cloud.table
    table.update(
        lambda: load_patient(table, harness.patient), lambda patient: setattr(patient, "erasing", True)
    )
    before = list(table.documents(f"patient#{harness.patient}"))
    harness.raise_alarm(alarm_at(harness.now_s))
    harness.run()
    assert (harness.published, list(table.documents(f"patient#{harness.patient}"))) == ([], before)
