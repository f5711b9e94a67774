"""From a device's MQTT publish to a subscriber, and back through the link, on the deployed template."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import pytest

from functions.alerts.tasks import Timer, notify_care_team
from functions.alerts.tokens import LinkTarget, link_key, sign
from functions.operations import alerts, contacts
from functions.store.diary import all_entries
from functions.store.notifications import Bulletin
from functions.store.status import find_status
from preictal.wire.messages import Acknowledgement, decode_downlink
from tests.support.alarms import alarm_at, revised
from tests.support.enrolment import OPERATOR, enrol, heartbeat
from tests.support.stack import wait_for

NEVER_S = 900


class CareTeam:
    """A patient with a connected device, and an inbox for each contact."""

    def __init__(self, stack, folder, exits, tiers, escalate_after_s):
        self.stack, self.cloud = stack, stack.cloud
        self.enrolled = enrol(
            self.cloud, folder, name="Zoë Okafor", zone="Asia/Tokyo", escalate_after_s=escalate_after_s
        )
        self.patient = self.enrolled.patient
        self.where = self.cloud, OPERATOR, self.patient
        self.contacts, self.inboxes = {}, {}
        for name, tier in tiers.items():
            new = contacts.NewContact(name=name, tier=tier, channel="email", address=f"{name}@example.org")
            self.contacts[name] = contacts.add_contact(*self.where, new)
            self.inboxes[name] = stack.inbox(self.contacts[name].topic_arn)
        self.device = exits.enter_context(self.enrolled.connect())
        exits.callback(self._stop_paging)

    def raise_alarm(self, alarm=None, **fields):
        alarm = alarm or alarm_at(time.time(), **fields)
        self.device.send("alarms", alarm)
        return alarm

    def send_heartbeat(self, *faults, **fields):
        sent_s = time.time()
        self.device.send("status", heartbeat(*faults, **fields))
        wait_for(lambda: (find_status(self.cloud.table, self.enrolled.device).seen_s or 0) >= sent_s - 0.01)

    def received(self, name, words=""):
        return [message for message in self.inboxes[name].messages() if words in message.text]

    def wait_for_text(self, name, words, times=1):
        wait_for(
            lambda: len(self.received(name, words)) >= times, f"{name} to receive {words!r} {times} times"
        )
        return self.received(name, words)[times - 1]

    def link(self, name, words="URGENT"):
        return re.search(r"http\S+", self.wait_for_text(name, words).text)[0]

    def alerts(self):
        return alerts.list_alerts(*self.where, alerts.AlertQuery()).items

    def _stop_paging(self):
        """End this test's alerts, so that the shared stack does not keep paging for them."""
        alerts.snooze(*self.where, alerts.NewSnooze(kind="faults", minutes=720))
        for alert in self.alerts():
            alerts.acknowledge_alert(*self.where, alert.id, alerts.Acknowledge())


@pytest.fixture
def new_team(stack, tmp_path):
    with ExitStack() as exits:
        yield lambda escalate_after_s=NEVER_S, **tiers: CareTeam(
            stack, tmp_path, exits, tiers, escalate_after_s
        )


def visit(url, method="GET", **form):
    address = urlsplit(url)
    connection = HTTPConnection(address.netloc, timeout=120)
    headers = {"Content-Type": "application/x-www-form-urlencoded"} if form else {}
    connection.request("POST" if form else method, address.path, urlencode(form) or None, headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def test_one_warning_is_one_alert_from_its_first_page_to_the_diary(new_team):
    team = new_team(Mum=1, Dad=1, Desk=2)
    team.device.subscribe()
    team.send_heartbeat(state="warning")
    alarm = team.raise_alarm()
    team.raise_alarm(alarm)

    page, link = team.wait_for_text("Mum", "URGENT"), team.link("Dad")
    tokyo = [time.strftime("%H:%M", time.gmtime(alarm.started_s + 9 * 3600 + s)) for s in (300, 2100)]
    assert f"Zoë Okafor may have a seizure between {tokyo[0]} and {tokyo[1]} JST" in page.text
    assert page.subject == "URGENT: seizure warning for Zoe Okafor"
    assert link != team.link("Mum")

    wait_for(lambda: sum(delivery.sent for delivery in team.alerts()[0].deliveries) == 2)
    before = team.alerts()
    assert "I'm on it" in visit(link).text
    assert visit(link, "HEAD").status == 200
    assert team.alerts() == before
    assert [alert.state for alert in before] == ["notified"]

    assert visit(link, answer="on-it", level=3).status == 303
    team.wait_for_text("Mum", "Dad is on it")
    assert "Dad is on it" in visit(team.link("Mum")).text
    acknowledgement = decode_downlink(wait_for(team.device.received)[0])
    assert (acknowledgement.kind, acknowledgement.warning_id, acknowledgement.level) == (
        "acknowledgement",
        alarm.warning_id,
        3,
    )

    team.send_heartbeat(state="low")
    team.raise_alarm(revised(alarm, ends_s=time.time()))
    for name in ("Mum", "Dad"):
        team.wait_for_text(name, "All clear")
    visit(team.link("Mum", "All clear"), answer="false-alarm", level=3)
    [entry] = wait_for(lambda: all_entries(team.cloud.table, team.patient))
    assert (entry.kind, entry.reported_by, entry.confirmed_by) == (
        "false-alarm",
        team.contacts["Mum"].id,
        None,
    )
    assert [(alert.state, alert.taken_by) for alert in team.alerts()] == [("closed", "Dad")]
    assert len(team.received("Mum", "URGENT")) == 1
    assert team.received("Desk") == []


def test_an_unanswered_alert_repeats_and_then_moves_up_past_an_empty_tier(new_team):
    team = new_team(6, Mum=1, Desk=3)
    team.raise_alarm()
    first, escalated = team.wait_for_text("Mum", "URGENT"), team.wait_for_text("Desk", "No one has answered")
    team.wait_for_text("Desk", "No one has answered", times=2)
    assert escalated.published_s >= int(team.alerts()[0].started_s + 6)  # stamped to the second
    assert "Please check now" in first.text
    assert len(team.received("Mum", "No one has answered")) >= 1


@pytest.mark.parametrize("head_start", ["escalation", "neither", "acknowledgement"])
def test_an_acknowledgement_that_races_an_escalation_is_the_last_notification(new_team, stack, head_start):
    team = new_team(Mum=1, Desk=2)
    team.raise_alarm()
    link = team.link("Mum")
    [alert] = team.alerts()
    timer = Timer(patient=team.patient, alert=alert.id, at_s=time.time() + NEVER_S)
    racers = {
        "escalation": lambda: stack.invoke("alerts", sqs_event(stack, "alerts", timer)),
        "acknowledgement": lambda: visit(link, answer="on-it", level=3),
    }
    if head_start in racers:
        racers.pop(head_start)()
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda racer: racer(), racers.values()))
    team.wait_for_text("Mum", "Mum is on it")
    stack.invoke("alerts", sqs_event(stack, "alerts", timer.model_copy(update={"at_s": timer.at_s + 600})))

    [alert] = wait_for(lambda: [a for a in team.alerts() if not any(d.waiting for d in a.deliveries)])
    assert alert.state == "acknowledged"
    assert alert.tier in {"escalation": [2], "neither": [1, 2], "acknowledgement": [1]}[head_start]
    for name in ["Mum", "Desk"][: alert.tier]:
        # It may come twice: to a timer dated in the future, the lease on a notification has expired.
        answer, received = team.wait_for_text(name, "Mum is on it"), team.received(name)
        assert all("Mum is on it" in message.text for message in received[received.index(answer) :])
    assert bool(team.received("Desk")) == (alert.tier == 2)


def sqs_event(stack, queue, task):
    name = stack.cloud.settings.queues[queue].rpartition("/")[2]
    record = {
        "messageId": "1",
        "receiptHandle": "1",
        "body": task.model_dump_json(),
        "attributes": {"ApproximateReceiveCount": "1"},
        "eventSourceARN": f"arn:aws:sqs:us-east-1:000000000000:{name}",
    }
    return {"Records": [record]}


def test_a_notice_comes_once_and_acknowledging_it_does_not_hide_the_next_level(new_team):
    team = new_team(2, Mum=1)
    notice = team.raise_alarm(level=2, due_s=time.time() + 3000)
    link = team.link("Mum", "Early notice")
    assert re.search(r"in about (49|50) min", team.wait_for_text("Mum", "Early notice").text)
    visit(link, answer="on-it", level=2)
    team.wait_for_text("Mum", "Mum is on it")

    team.raise_alarm(revised(notice, level=3))
    team.wait_for_text("Mum", "URGENT")
    visit(link, answer="on-it", level=2)  # from the page that was left open
    team.wait_for_text("Mum", "No one has answered", times=2)
    assert team.alerts()[0].state == "notified"
    assert len(team.received("Mum", "Early notice")) == 1


def test_the_devices_button_acknowledges(new_team):
    team = new_team(Mum=1)
    alarm = team.raise_alarm()
    team.wait_for_text("Mum", "URGENT")
    team.device.send("alarms", Acknowledgement(warning_id=alarm.warning_id, level=3, at_s=time.time()))
    team.wait_for_text("Mum", "button was pressed")
    assert team.alerts()[0].state == "acknowledged"


def test_a_warning_that_ends_while_the_signal_is_lost_gets_no_all_clear(new_team):
    team = new_team(Mum=1)
    alarm = team.raise_alarm()
    team.wait_for_text("Mum", "URGENT")
    team.send_heartbeat("signal-lost", state="unknown")
    team.raise_alarm(revised(alarm, ends_s=time.time()))
    team.wait_for_text("Mum", "Risk unknown")
    assert team.received("Mum", "All clear") == []


def test_a_snooze_is_visible_and_what_is_live_when_it_expires_is_sent(new_team, stack):
    team = new_team(Mum=1)
    stack.cli("alert", "snooze", team.patient, "warnings", "--minutes", 60)
    team.raise_alarm()
    wait_for(lambda: [alert for alert in team.alerts() if alert.held == "snooze"])
    listed = stack.cli("alert", "list", team.patient)
    assert "held by a snooze" in listed.stdout
    assert "Warnings are snoozed until" in listed.stderr

    short = alerts.snooze(*team.where, alerts.NewSnooze(kind="warnings", minutes=0.05))
    assert team.wait_for_text("Mum", "URGENT").published_s >= int(short.until_s)
    assert alerts.list_snoozes(*team.where).items == []


def test_a_backlog_of_late_alarms_is_reported_as_past_and_pages_nobody(new_team):
    team = new_team(8, Mum=1)
    for hours in range(1, 13):
        team.raise_alarm(alarm_at(time.time() - 3600 * hours))
    team.wait_for_text("Mum", "Past, not live")
    wait_for(lambda: [alert.late for alert in team.alerts()] == [True] * 12)
    assert len(team.received("Mum", "Past, not live")) <= 2
    assert team.received("Mum", "URGENT") == []


def test_a_fault_is_notified_once_with_its_cause_and_again_on_recovery(new_team):
    team = new_team(Mum=1, Desk=2)
    for _ in range(2):
        team.send_heartbeat("electrodes-off", state="unknown")
    team.wait_for_text("Desk", "Fault: Zoë Okafor's monitor has electrodes off")
    team.send_heartbeat(state="low")
    team.wait_for_text("Mum", "has good electrode contact again")
    bulletin = Bulletin(
        key="model-3", kind="news", at_s=time.time(), detail="Model 3 now gives the warnings."
    )
    notify_care_team(team.cloud, team.patient, bulletin)
    team.wait_for_text("Mum", "Model 3 now gives the warnings.")
    assert len(team.received("Mum", "electrodes off")) == 1


def test_a_failing_contact_delays_no_other_and_the_operator_sees_it(new_team, stack):
    team = new_team(Mum=1, Dad=1)
    team.cloud.sns.delete_topic(TopicArn=team.contacts["Mum"].topic_arn)
    team.raise_alarm()
    team.wait_for_text("Dad", "URGENT")
    wait_for(lambda: next(d for d in team.alerts()[0].deliveries if d.name == "Mum").unreachable)
    stack.cloud.sqs.send_message(
        QueueUrl=stack.cloud.settings.queues["deliveries"],
        MessageBody=json.dumps({"MessageId": "m", "TopicArn": team.contacts["Dad"].topic_arn}),
    )
    stack.drain("deliveries")

    mum, dad = stack.cli_json("contact", "list", team.patient)["contacts"]
    assert (mum["subscription"], mum["failed_deliveries"]) == ("none", 1)
    assert (dad["subscription"], dad["last_failure"]) == ("confirmed", "SNS could not deliver a message")
    assert len(team.received("Dad")) == 1
    contacts.remove_contact(*team.where, mum["id"])


def test_the_operator_is_notified_when_no_contact_has_confirmed(new_team, stack):
    team, operator = new_team(), stack.inbox(stack.cloud.settings.operator_topic)
    added = stack.cli(
        "contact", "add", team.patient, "--name", "Desk", "--https", "https://127.0.0.1:9/secret"
    )
    assert "until they confirm" in added.stderr
    [desk] = contacts.list_contacts(*team.where).items
    assert (desk.subscription, desk.address) == ("unconfirmed", "https://127.0.0.1/...")
    team.raise_alarm()
    [report] = wait_for(lambda: [message for message in operator.messages() if team.patient in message.text])
    assert "no contact can be reached" in report.text


def test_a_test_alert_reaches_every_tier_as_a_test_and_never_the_diary(new_team, stack):
    team = new_team(Mum=1, Desk=2)
    sent = stack.cli_json("alert", "test", team.patient)
    team.wait_for_text("Desk", "TEST")
    visit(team.link("Mum", "TEST"), answer="seizure", level=3)
    team.wait_for_text("Desk", "TEST: Mum answered")
    assert "acknowledged, test" in stack.cli("alert", "show", team.patient, sent["alert"]).stdout
    assert all_entries(team.cloud.table, team.patient) == []


def test_links_that_are_altered_expired_or_a_removed_contacts_are_refused(new_team):
    team = new_team(Mum=1, Dad=1)
    team.raise_alarm()
    link, mum, dad = team.link("Mum"), team.contacts["Mum"].id, team.contacts["Dad"].id
    [alert] = team.alerts()
    old = sign(link_key(team.cloud), LinkTarget(mum, alert.id), time.time() - 49 * 3600)
    removed = sign(link_key(team.cloud), LinkTarget(dad, alert.id), time.time())
    assert visit(link).status == 200
    contacts.remove_contact(*team.where, dad)

    refusals = {
        link[:-1] + ("a" if link[-1] != "a" else "b"): 404,
        link.replace(mum, dad): 404,
        link[:-5]: 404,
        f"{link.rpartition('/')[0]}/{old}": 410,
        f"{link.rpartition('/')[0]}/{removed}": 404,
    }
    for url, status in refusals.items():
        for response in visit(url), visit(url, answer="on-it", level=3):
            assert response.status == status
            assert "Okafor" not in response.text
    assert team.alerts()[0].taken_by is None


def test_a_malformed_alarm_is_dead_lettered_alone(new_team, stack):
    team, before = new_team(Mum=1), stack.depth("alert_dead_letters")
    team.device.send("alarms", b'{"kind": "alarm", "level": 99}')
    team.raise_alarm()
    team.wait_for_text("Mum", "URGENT")
    wait_for(lambda: stack.depth("alert_dead_letters") == before + 1)
    assert not re.search("Okafor|example.org", stack.logs())


def test_an_sms_contact_gets_the_short_form(new_team, stack):
    team, number = new_team(), "+12025550143"
    stack.cli("contact", "add", team.patient, "--name", "Mum", "--sms", "+1 202 555 0143")
    team.raise_alarm()
    phone = stack.emulator.folder / "messages.log"
    [text] = wait_for(lambda: phone.exists() and re.findall(rf"sms to \{number}\n(.*)", phone.read_text()))
    assert re.fullmatch(r"URGENT: Zoe Okafor may have a seizure .* Answer: http\S+", text)
    assert number not in stack.logs()
