"""Devices' messages handed straight to the cloud's logic, and what that logic sends and asks of AWS."""

import json
import time
from collections import Counter
from contextlib import contextmanager

import numpy as np
from botocore.exceptions import ClientError

from functions.fleet.heartbeats import take_heartbeat
from functions.iot.uplink import Uplink
from functions.records.ingest import ingest
from functions.store.devices import load_device
from preictal.arrays import FeatureBlock
from preictal.montage import Montage
from preictal.wire.batches import RISK_SET, BatchHeader, FeatureBatch
from tests.support.enrolment import heartbeat

MONTAGE = Montage(channels=("C3", "C4"), rate_hz=256)
MARCH_1_S = 1_772_323_200
"""2026-03-01 00:00 UTC."""


class _OutageError(ClientError):
    pass


def features(start_s, count=10, name="spectral6", montage=MONTAGE):
    """Windows of 30 s whose values follow from their times, so that any overlap agrees."""
    times = start_s + 30.0 * np.arange(count)
    values = np.stack([times % 1000, times % 7], axis=1).astype(np.float32)
    block = FeatureBlock(("C3:a", "C4:a"), 30, times, values, np.ones(count, bool))
    return FeatureBatch(BatchHeader(feature_set=name, montage=montage), block)


def risks(start_s, values, version=1):
    """None is an unusable window."""
    usable = np.array([value is not None for value in values])
    column = np.array([[value or 0] for value in values], np.float32)
    block = FeatureBlock((RISK_SET,), 30, start_s + 30.0 * np.arange(len(values)), column, usable)
    return FeatureBatch(BatchHeader(feature_set=RISK_SET, montage=MONTAGE, model_version=version), block)


def uplink(cloud, device_id, payload=b"", received_s=None):
    device = load_device(cloud.table, device_id)
    return Uplink(device, received_s or time.time(), payload, device.certificates[0])


def upload(cloud, device_id, batch):
    ingest(cloud, uplink(cloud, device_id, batch.encode()))


def beat(cloud, device_id, *faults, at_s=None, **fields):
    at_s = at_s or time.time()
    message = heartbeat(*faults, **{"sent_s": at_s} | fields)
    take_heartbeat(cloud, uplink(cloud, device_id, received_s=at_s), message, at_s)


def take_messages(cloud, queue):
    """Empty a queue, and return its bodies."""
    url, bodies = cloud.settings.queues[queue], []
    while messages := cloud.sqs.receive_message(QueueUrl=url, MaxNumberOfMessages=10).get("Messages"):
        for message in messages:
            bodies.append(message["Body"])
            cloud.sqs.delete_message(QueueUrl=url, ReceiptHandle=message["ReceiptHandle"])
    return bodies


def told(cloud):
    """(patient, kind, cause) of each notice since the last call, in the order of their times."""
    tasks = sorted(map(json.loads, take_messages(cloud, "alerts")), key=lambda task: task["notice"]["at_s"])
    return [(task["patient"], task["notice"]["kind"], task["notice"]["cause"]) for task in tasks]


def shadow(cloud, device_id):
    return json.load(cloud.iot_data.get_thing_shadow(thingName=device_id)["payload"])["state"]["desired"]


def versions(cloud, prefix):
    """The key of every version and delete marker in the bucket."""
    page = cloud.s3.list_object_versions(Bucket=cloud.settings.bucket, Prefix=prefix)
    return [one["Key"] for kind in ("Versions", "DeleteMarkers") for one in page.get(kind, [])]


@contextmanager
def requests_of(cloud, fail_at=None):
    """Count the requests to AWS by name. With `fail_at`, that one (from 0) and all later ones fail."""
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
    """Run `action` with AWS failing from its request `fail_at` on. True if it got to its end."""
    with requests_of(cloud, fail_at):
        try:
            action()
        except _OutageError:
            return False
    return True
