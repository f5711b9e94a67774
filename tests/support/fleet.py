"""Helpers that hand a device's messages straight to the cloud's logic, and observe what it asks of AWS."""

import json
import time
from collections import Counter
from contextlib import contextmanager

import numpy as np
from botocore.exceptions import ClientError

from functions.alerts.views import AlertView
from functions.fleet.health import evaluate_health, record_heartbeat
from functions.fleet.patient_state import current_risk_state
from functions.fleet.status import handle_heartbeat
from functions.iot.uplink import Uplink
from functions.records.ingest import ingest_batch
from functions.store.devices import Assignment, Device, load_device
from functions.store.patients import PatientRecord
from functions.store.status import DeviceStatus
from preictal.arrays import FeatureBlock
from preictal.montage import Montage
from preictal.wire.batches import RISK_SET, BatchHeader, FeatureBatch
from tests.support.enrolment import heartbeat

ENROLLED_S = 1_800_000_000
_DEVICE = Device(
    id="d",
    created_s=ENROLLED_S,
    assignments=[Assignment(patient="p", since_s=ENROLLED_S)],
    certificates=["c"],
)

MONTAGE = Montage(channels=("C3", "C4"), rate_hz=256)
MARCH_1_S = 1_772_323_200
"""2026-03-01 00:00 UTC."""


class _OutageError(ClientError):
    pass


def features(start_s, count=10, name="spectral6", montage=MONTAGE):
    """Return a batch of 30 s windows whose values follow from their times, so that overlaps agree."""
    times = start_s + 30.0 * np.arange(count)
    values = np.stack([times % 1000, times % 7], axis=1).astype(np.float32)
    block = FeatureBlock(("C3:a", "C4:a"), 30, times, values, np.ones(count, bool))
    return FeatureBatch(BatchHeader(feature_set=name, montage=montage), block)


def risks(start_s, values, version=1):
    """Return a batch of risks in 30 s windows. A value of None is an unusable window."""
    usable = np.array([value is not None for value in values])
    column = np.array([[value or 0] for value in values], np.float32)
    block = FeatureBlock((RISK_SET,), 30, start_s + 30.0 * np.arange(len(values)), column, usable)
    return FeatureBatch(BatchHeader(feature_set=RISK_SET, montage=MONTAGE, model_version=version), block)


def uplink(cloud, device_id, payload=b"", received_s=None):
    device = load_device(cloud.table, device_id)
    return Uplink(device, received_s or time.time(), payload, device.certificates[0])


def upload(cloud, device_id, batch):
    ingest_batch(cloud, uplink(cloud, device_id, batch.encode()))


def send_heartbeat(cloud, device_id, *faults, at_s=None, **fields):
    at_s = at_s or time.time()
    message = heartbeat(*faults, **{"sent_s": at_s} | fields)
    handle_heartbeat(cloud, uplink(cloud, device_id, received_s=at_s), message, at_s)


def drain_queue(cloud, queue):
    """Empty a queue, and return its messages' bodies."""
    url, bodies = cloud.settings.queues[queue], []
    while messages := cloud.sqs.receive_message(QueueUrl=url, MaxNumberOfMessages=10).get("Messages"):
        for message in messages:
            bodies.append(message["Body"])
            cloud.sqs.delete_message(QueueUrl=url, ReceiptHandle=message["ReceiptHandle"])
    return bodies


def sent_bulletins(cloud):
    """Empty the alerts queue, and return each bulletin's (patient, kind, cause) in time order."""
    tasks = sorted(map(json.loads, drain_queue(cloud, "alerts")), key=lambda task: task["notice"]["at_s"])
    return [(task["patient"], task["notice"]["kind"], task["notice"]["cause"]) for task in tasks]


def shadow(cloud, device_id):
    """Return the desired state in the device's shadow."""
    return json.load(cloud.iot_data.get_thing_shadow(thingName=device_id)["payload"])["state"]["desired"]


def versions(cloud, prefix):
    """Return the key of every version and delete marker under the prefix."""
    page = cloud.s3.list_object_versions(Bucket=cloud.settings.bucket, Prefix=prefix)
    return [entry["Key"] for kind in ("Versions", "DeleteMarkers") for entry in page.get(kind, [])]


@contextmanager
def count_requests(cloud, fail_at=None):
    """Count the requests to AWS by name. With `fail_at`, that request (from 0) and all later ones fail."""
    counts = Counter()

    def count(model, **_):
        if fail_at is not None and counts.total() >= fail_at:
            raise _OutageError({"Error": {"Code": "InternalFailure"}}, model.name)
        counts[model.name] += 1

    clients = [cloud.table._client, cloud.s3, cloud.sqs, cloud.sns, cloud.kms, cloud.iot, cloud.iot_data]
    for client in clients:
        client.meta.events.register("before-call", count)
    try:
        yield counts
    finally:
        for client in clients:
            client.meta.events.unregister("before-call", count)


def survives(cloud, fail_at, action):
    """Run `action` while AWS fails from request number `fail_at` on. Return whether it ran to its end."""
    with count_requests(cloud, fail_at):
        try:
            action()
        except _OutageError:
            return False
    return True


class SimulatedStatus:
    """A device's status in memory. Times are seconds after enrolment, and each step returns its bulletins."""

    def __init__(self):
        self.status = DeviceStatus(device="d", expected_s=ENROLLED_S + 86_400)
        self.patient = PatientRecord(id="p", name="Ada", created_s=ENROLLED_S)

    def heartbeat(self, at_s, *faults, clock_s=None, **fields):
        message = heartbeat(*faults, sent_s=ENROLLED_S + at_s if clock_s is None else clock_s, **fields)
        record_heartbeat(self.status, _DEVICE, message, ENROLLED_S + at_s, 200)
        return self.check(at_s)

    def check(self, at_s):
        evaluate_health(self.status, _DEVICE, self.patient, ENROLLED_S + at_s)
        bulletins, self.status.unsent = self.status.unsent, []
        return [f"{pending.notice.kind} {pending.notice.cause}" for pending in bulletins]

    def risk_state(self, at_s, alert_ends_s=None, cloud_model_failed=False):
        warning = AlertView.model_construct(live=True, test=False, ends_s=alert_ends_s)
        alerts = [warning] if alert_ends_s else []
        result = current_risk_state(self.patient, self.status, alerts, cloud_model_failed, ENROLLED_S + at_s)
        return result.state, result.cause
