"""A harness that plays the part of SQS for one patient, and runs the real handlers in `runtime`."""

import base64
import itertools
import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from functions.fleet.changes import attach_to_patient, save_device
from functions.operations import contacts
from functions.store.devices import Assignment, Device
from tests.support.enrolment import OPERATOR, add_patient
from tests.support.stack import unique

FUNCTIONS = {
    "alarms": "alerts",
    "alerts": "alerts",
    "deliveries": "alerts",
    "features": "ingest",
    "status": "status",
    "live": "infer",
}

_ROOT = Path(__file__).parents[3]
_receipts = itertools.count()


class RuntimeClient:
    """The test's end of the socket to the faulty runtime."""

    def __init__(self, stack, channel):
        self.cloud = stack.cloud
        self._invocations, self._reports = channel.makefile("w"), channel.makefile("r")
        self.queues = {
            queue: self.cloud.sqs.get_queue_attributes(
                QueueUrl=self.cloud.settings.queues[queue], AttributeNames=["All"]
            )["Attributes"]
            for queue in FUNCTIONS
        }

    def invoke(self, **invocation):
        """Run one invocation, and return the runtime's reports. The last one holds the handler's response."""
        print(json.dumps(invocation), file=self._invocations, flush=True)
        reports = [json.loads(self._reports.readline())]
        while "ended" not in reports[-1]:
            reports.append(json.loads(self._reports.readline()))
        return reports


@contextmanager
def runtime_for(stack):
    """Start the faulty runtime in place of the stack's own functions, and yield its client."""
    deployed = stack.cloud.client("lambda").get_function_configuration(FunctionName=stack.functions["alerts"])
    environment = stack.env | deployed["Environment"]["Variables"]
    ours, theirs = socket.socketpair()
    command = [sys.executable, "-m", "tests.faults.support.runtime", str(theirs.fileno())]
    with ExitStack() as exits:
        for queue in FUNCTIONS:
            exits.enter_context(stack.paused(queue))
            exits.callback(stack.cloud.sqs.purge_queue, QueueUrl=stack.cloud.settings.queues[queue])
        log = exits.enter_context((stack.emulator.folder / "runtime.log").open("wb"))
        exits.enter_context(
            subprocess.Popen(
                command, env=environment, cwd=_ROOT, pass_fds=[theirs.fileno()], stdout=log, stderr=log
            )
        )
        theirs.close()
        exits.enter_context(ours).settimeout(300)
        exits.callback(ours.shutdown, socket.SHUT_RDWR)
        yield RuntimeClient(stack, ours)


@dataclass(frozen=True)
class Fault:
    """A failure to inject.

    It hits a scenario's `nth` call of `request`, such as "sns.Publish", or else every request to `service`
    until `until_s`.
    """

    kind: str
    request: str | None = None
    nth: int = 0
    service: str | None = None
    until_s: float = 0


@dataclass(order=True)
class _Message:
    due_s: float
    receipt: int
    queue: str
    body: str
    tries: int = 0


def _add_device(cloud, patient, certificate):
    """Add a device with no real certificate. It never connects, and issuing one would be slow."""
    now_s = time.time()
    assignments = [Assignment(patient=patient, since_s=now_s)]
    device = Device(id=unique("d"), created_s=now_s, assignments=assignments, certificates=[certificate])
    cloud.iot.create_thing(thingName=device.id)
    save_device(cloud.table, device.model_copy, partial(attach_to_patient, cloud.table), now_s)
    return device.id


class HandlerHarness:
    """One patient and device, with simulated queues and a simulated clock.

    Only SQS's redelivery can make up for a failure here: no scheduled sweep runs, and no device sends twice.
    """

    def __init__(self, runtime, folder, fault=None, redelivers=True):
        self.cloud, self.folder = runtime.cloud, folder
        self.patient, self.certificate = add_patient(self.cloud), "unissued"
        self.device = _add_device(self.cloud, self.patient, self.certificate)
        self.where = self.cloud, OPERATOR, self.patient
        # Ahead of the stack's clock, so that its own scheduled runs find nothing due.
        self.began_s = self.now_s = float(round(time.time()) + 3600)
        self.requests, self.injected = [], 0
        self._runtime, self._fault, self._redelivers = runtime, fault, redelivers
        self._waiting, self._completed, self._faults_enabled = [], [], True

    @contextmanager
    def without_faults(self):
        """Inject no fault during the block, which sets up steps that another scenario covers."""
        self._faults_enabled = False
        yield
        self._faults_enabled = True

    def add_contact(self, name, tier=1):
        request = contacts.NewContact(name=name, channel="sms", address=f"+1202555014{tier}", tier=tier)
        return contacts.add_contact(*self.where, request)

    def send(self, lane, message):
        payload = base64.b64encode(message if isinstance(message, bytes) else message.encode()).decode()
        sender = {"lane": lane, "device": self.device, "certificate": self.certificate}
        self.enqueue(lane, json.dumps(sender | {"received_ms": int(self.now_s * 1000), "payload": payload}))

    def enqueue(self, queue, body, due_s=None):
        self._waiting.append(_Message(due_s or self.now_s, next(_receipts), queue, body))

    def run_until(self, seconds):
        """Deliver the messages that are due, up to `seconds` into the scenario."""
        until_s = self.began_s + seconds
        while self._waiting and (message := min(self._waiting)).due_s <= until_s:
            self.now_s = max(self.now_s, message.due_s)
            self._deliver(message)
        self.now_s = max(self.now_s, until_s)

    def press(self, url, form):
        """Submit an alert link's form, and try once more on an error, as a person would."""
        event = {
            "requestContext": {"http": {"method": "POST"}},
            "pathParameters": {"token": url.rpartition("/")[2]},
            "body": form,
        }
        assert any((self._invoke("links", event) or {}).get("statusCode") == 303 for _ in range(2))

    def completed(self, request):
        """Return (seconds into the scenario, parameters) for each such request that succeeded."""
        return [
            (report["now_s"] - self.began_s, report["params"])
            for report in self._completed
            if report["completed"] == request
        ]

    def notifications_to(self, contact):
        published = self.completed("sns.Publish")
        return [(at_s, sent["Message"]) for at_s, sent in published if sent["TopicArn"] == contact.topic_arn]

    def downlink_messages(self):
        return [json.loads(sent["payload"]) for _, sent in self.completed("iot-data.Publish")]

    def dead_letters(self):
        return [
            sent["MessageBody"]
            for _, sent in self.completed("sqs.SendMessage")
            if "dead" in self._queue_of(sent)
        ]

    def _queue_of(self, sent):
        return {url: queue for queue, url in self.cloud.settings.queues.items()}[sent["QueueUrl"]]

    def _deliver(self, message):
        queue = self._runtime.queues[message.queue]
        message.tries += 1
        assert message.tries <= int(json.loads(queue["RedrivePolicy"])["maxReceiveCount"]), "SQS gave up."
        message.due_s = self.now_s + int(queue["VisibilityTimeout"])
        record = {
            "messageId": str(message.receipt),
            "receiptHandle": str(message.receipt),
            "body": message.body,
            "attributes": {"ApproximateReceiveCount": str(message.tries)},
            "eventSourceARN": queue["QueueArn"],
        }
        response = self._invoke(FUNCTIONS[message.queue], {"Records": [record]}, message)
        if response == {"batchItemFailures": []} or not self._redelivers:
            self._waiting.remove(message)

    def _invoke(self, function, event, message=None):
        reports = self._runtime.invoke(
            function=function, event=event, now_s=self.now_s, **self._fault_to_inject()
        )
        for report in reports:
            self.now_s = max(self.now_s, report["now_s"])
            if "request" in report and self._faults_enabled:
                self.requests.append(report["request"])
                self.injected += report["injected"]
            elif "completed" in report:
                self._apply_request(report, message)
        return reports[-1]["response"]

    def _fault_to_inject(self):
        fault = self._fault
        if fault is None or not self._faults_enabled:
            return {}
        if fault.service:
            lasts = self.now_s < self.began_s + fault.until_s
            return {"fault": fault.kind, "service": fault.service} if lasts else {}
        nth = fault.nth - self.requests.count(fault.request)
        return {"fault": fault.kind, "request": fault.request, "nth": nth}

    def _apply_request(self, report, message):
        self._completed.append(report)
        sent = report["params"]
        if report["completed"] == "sqs.SendMessage" and self._queue_of(sent) in FUNCTIONS:
            self.enqueue(
                self._queue_of(sent), sent["MessageBody"], report["now_s"] + sent.get("DelaySeconds", 0)
            )
        elif report["completed"] == "sqs.ChangeMessageVisibilityBatch":
            message.due_s = report["now_s"] + sent["Entries"][0]["VisibilityTimeout"]
