"""The alerts function on moto, with a clock and an alerts queue that the test holds."""

import time

import pytest

from functions.alerts import intake
from functions.alerts.tasks import raise_alarm
from functions.operations import contacts
from tests.support.enrolment import OPERATOR, add_patient


class Home:
    def __init__(self, cloud, monkeypatch):
        self.cloud, self.now_s = cloud, float(round(time.time()))
        self.queue, self.published = [], []
        monkeypatch.setattr(time, "time", lambda: self.now_s)
        cloud.sqs.meta.events.register("provide-client-params.sqs.SendMessage", self._enqueue)
        cloud.sns.meta.events.register("provide-client-params.sns.Publish", self._remember)
        cloud.sns.meta.events.register("after-call.sns.Publish", self._published)
        self.patient = add_patient(cloud, name="Ada <b>")
        self.where = cloud, OPERATOR, self.patient

    def add(self, name, **fields):
        request = contacts.NewContact(name=name, channel="email", address=f"{name}@example.org", **fields)
        return contacts.add_contact(*self.where, request)

    def raise_alarm(self, alarm):
        raise_alarm(self.cloud, self.patient, None, alarm)
        return alarm

    def run(self, seconds=0):
        """Deliver what is due in the next `seconds`. A message whose handler died comes back 30 s later."""
        until_s = self.now_s + seconds
        while due := [entry for entry in self.queue if entry[0] <= until_s]:
            self.queue.remove(entry := min(due))
            self.now_s = max(self.now_s, entry[0])
            try:
                intake.take_request(self.cloud, entry[1])
            except SystemExit:
                self.queue.append((self.now_s + 30, entry[1]))
        self.now_s = until_s

    def heard(self, topic_arn):
        return [call["Message"] for call in self.published if call["TopicArn"] == topic_arn]

    def _enqueue(self, params, **_):
        self.queue.append((self.now_s + params["DelaySeconds"], params["MessageBody"]))

    def _remember(self, params, context, **_):
        context["publish"] = params

    def _published(self, http_response, context, **_):
        if http_response.status_code == 200:
            self.published.append(context["publish"])


@pytest.fixture
def home(cloud, monkeypatch):
    return Home(cloud, monkeypatch)
