"""The alerts function on moto, with a clock and an alerts queue that the test controls."""

import base64
import time
from collections import OrderedDict

from functions.alerts import intake
from functions.alerts.tasks import raise_alarm
from functions.aws import rate_limit
from functions.handlers import alerts as alerts_handler
from functions.handlers import links
from functions.operations import contacts
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.seizures import envelope


class AlertsHarness:
    """One patient's alerts. `queue` holds each task's (due time, body), and `published` each SNS publish.

    `operator_args` are the first three arguments of an operation on this patient.
    """

    def __init__(self, cloud, monkeypatch):
        self.cloud, self.now_s = cloud, float(round(time.time()))
        self.queue, self.published = [], []
        monkeypatch.setattr(time, "time", lambda: self.now_s)
        cloud.sqs.meta.events.register("provide-client-params.sqs.SendMessage", self._enqueue)
        cloud.sns.meta.events.register("provide-client-params.sns.Publish", self._note_request)
        cloud.sns.meta.events.register("after-call.sns.Publish", self._note_success)
        self.patient = add_patient(cloud, name="Ada <b>")
        self.operator_args = cloud, OPERATOR, self.patient

    def add_contact(self, name, **fields):
        request = contacts.NewContact(name=name, channel="email", address=f"{name}@example.org", **fields)
        return contacts.add_contact(*self.operator_args, request)

    def raise_alarm(self, alarm):
        raise_alarm(self.cloud, self.patient, None, alarm)
        return alarm

    def run(self, seconds=0):
        """Handle the tasks that are due in the next `seconds`. One whose handler died returns 30 s later."""
        until_s = self.now_s + seconds
        while due := [entry for entry in self.queue if entry[0] <= until_s]:
            self.queue.remove(entry := min(due))
            self.now_s = max(self.now_s, entry[0])
            try:
                intake.handle_task(self.cloud, entry[1])
            except SystemExit:
                self.queue.append((self.now_s + 30, entry[1]))
        self.now_s = until_s

    def sent_to(self, topic_arn):
        """Return the texts that were published to a topic."""
        return [call["Message"] for call in self.published if call["TopicArn"] == topic_arn]

    def _enqueue(self, params, **_):
        self.queue.append((self.now_s + params["DelaySeconds"], params["MessageBody"]))

    def _note_request(self, params, context, **_):
        context["publish"] = params

    def _note_success(self, http_response, context, **_):
        if http_response.status_code == 200:
            self.published.append(context["publish"])


def with_device_and_team(harness, tmp_path, monkeypatch):
    """Give the harness a patient with a device, Mum in the first tier and a nurse in the second."""
    enrolled = enrol(harness.cloud, tmp_path, name="Ada <b>")
    harness.patient, harness.device = enrolled.patient, enrolled.device
    harness.operator_args = harness.cloud, OPERATOR, harness.patient
    harness.mum, harness.nurse = (
        harness.add_contact("Mum").topic_arn,
        harness.add_contact("Nurse", tier=2).topic_arn,
    )
    monkeypatch.setattr(rate_limit, "_handled", OrderedDict())
    for module in (alerts_handler, links):
        monkeypatch.setattr(module, "lambda_cloud", lambda: harness.cloud)
    return harness


def send_from_device(ada, message):
    """Pass a device's message to the alerts function's handler."""
    record = {
        "messageId": "m",
        "receiptHandle": "r",
        "body": envelope(ada.cloud, ada.device, message),
        "attributes": {"ApproximateReceiveCount": "1"},
        "eventSourceARN": f"arn:{ada.cloud.settings.queues['alarms'].rpartition('/')[2]}",
    }
    assert alerts_handler.handler({"Records": [record]}, None) == {"batchItemFailures": []}


def visit(ada, form=None):
    """Open the link in Mum's first notification, posting `form` if given, and return the response's body."""
    token = ada.sent_to(ada.mum)[0].split("/a/")[1].split()[0]
    event = {
        "requestContext": {"http": {"method": "POST" if form else "GET"}},
        "pathParameters": {"token": token},
        "body": base64.b64encode((form or "").encode()).decode(),
        "isBase64Encoded": True,
    }
    page = links.handler(event, None)["body"]
    ada.run()
    return page
