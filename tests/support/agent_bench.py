"""A test bench for the real agent, with the real broker, policy, S3 and KMS. The test acts as the Lambdas."""

import base64
import hashlib
import json
import subprocess
import sys
import threading
import tomllib
from collections import defaultdict
from contextlib import ExitStack, contextmanager

import numpy as np
import tomli_w

from edge_agent.agent import Agent
from edge_agent.clock import SystemClocks
from edge_agent.config_file import load_config
from edge_agent.state_dir import read_status
from functions.iot.downlink import send_to_device
from preictal.wire.batches import FeatureBatch
from preictal.wire.messages import ModelOffer, decode_status, decode_urgent, model_statement
from preictal.wire.shadow import Desired, DetectionSettings
from preictal.wire.topics import LANES
from tests.support.enrolment import enrol
from tests.support.relay import Relay
from tests.support.stack import Stack, unique
from tests.support.waiting import DEADLINE_S, wait_for

_DECODERS = {
    "alarms": decode_urgent,
    "status": decode_status,
    "live": FeatureBatch.decode,
    "features": FeatureBatch.decode,
}


class FakeClocks(SystemClocks):
    """System clocks with no NTP, a wall clock that is off by `wrong_by_s`, and a given boot id."""

    def __init__(self, wrong_by_s=0.0, boot="first"):
        self.wrong_by_s = wrong_by_s
        self._boot = boot

    def wall_s(self):
        return super().wall_s() + self.wrong_by_s

    def boot(self):
        return self._boot

    def synchronised(self):
        return False


class AgentFolder:
    """A device's config file and state folder, and ways to run the agent on them."""

    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "config.toml"
        self.state_dir = folder / "state"

    def configure(self, **sections):
        """Merge keys into the sections of the config file."""
        fields = tomllib.loads(self.config.read_text()) if self.config.exists() else {}
        for name, values in json.loads(json.dumps(sections, default=str)).items():
            fields[name] = fields.get(name, {}) | values
        self.config.write_text(tomli_w.dumps(fields))

    def replay(self, path, **keys):
        self.configure(source={"kind": "replay", "path": path, "speed": 0} | keys)

    def use_model(self, content):
        (self.folder / "local.model").write_bytes(content)
        self.configure(model={"path": "local.model"})

    def use_detector(self, content):
        (self.folder / "local.detector").write_bytes(content)
        self.configure(detector={"path": "local.detector"})

    def run(self, system=None):
        """Run a replay to its end."""
        with Agent(load_config(self.config), system) as agent:
            agent.run()

    @contextmanager
    def running(self, system=None):
        """Run the agent on a thread of this process. It stays running after a replay ends."""
        with Agent(load_config(self.config), system) as agent:
            thread = threading.Thread(target=agent.run, args=[True])
            thread.start()
            try:
                yield agent
                assert thread.is_alive(), "The agent died."
            finally:
                agent.stop()
                thread.join(DEADLINE_S)

    @contextmanager
    def process(self, *arguments, **options):
        """Run the agent as a subprocess, and kill it at the end of the block."""
        command = [sys.executable, "-m", "preictal", "edge", "run", "--config", self.config, *arguments]
        with subprocess.Popen(command, **options) as process:
            try:
                yield process
            finally:
                process.kill()

    def status(self, condition=lambda status: True):
        """Wait for a status that meets the condition."""
        return wait_for(
            lambda: (found := read_status(self.state_dir)) and condition(found) and found, every=0.02
        )


class LaneReader:
    """Reads the lanes' queues in place of the Lambdas, and files the messages by device and lane."""

    def __init__(self, stack):
        self.stack = stack
        self.arrived = defaultdict(list)

    def collect(self, lane):
        cloud = self.stack.cloud
        url = cloud.settings.queues[lane]
        while found := cloud.sqs.receive_message(QueueUrl=url, MaxNumberOfMessages=10, WaitTimeSeconds=0).get(
            "Messages"
        ):
            for message in found:
                envelope = json.loads(message["Body"])
                decoded = _DECODERS[lane](base64.b64decode(envelope["payload"]))
                self.arrived[envelope["device"], lane].append((envelope["received_ms"], decoded))
            handles = [
                {"Id": str(at), "ReceiptHandle": each["ReceiptHandle"]} for at, each in enumerate(found)
            ]
            cloud.sqs.delete_message_batch(QueueUrl=url, Entries=handles)


@contextmanager
def paused_stack(folder):
    """Start a stack whose lanes no Lambda reads, and yield its `LaneReader`."""
    with Stack(folder) as stack, ExitStack() as pauses:
        for lane in LANES:
            pauses.enter_context(stack.paused(lane))
        yield LaneReader(stack)
        pauses.pop_all()


class ConnectedDevice(AgentFolder):
    """An enrolled device whose `link` can be cut, with methods that act as the cloud towards it."""

    def __init__(self, lanes, folder, relay):
        self.cloud = lanes.stack.cloud
        self.link = relay
        self._lanes = lanes
        enrolled = enrol(self.cloud, folder)
        super().__init__(enrolled.config.parent)
        self.id, self.patient = enrolled.device, enrolled.patient
        self._desired = {"patient": self.patient, "upload_features": True}
        self.configure(cloud={"port": relay.port}, settings={"signal_lost_s": 600})

    def set_desired(self, **fields):
        """Merge fields into the desired state in the device's shadow."""
        if fields.get("detection"):
            fields["detection"] = DetectionSettings(**fields["detection"]).model_dump(mode="json")
        self._desired |= fields
        document = {"state": {"desired": Desired().model_dump(mode="json") | self._desired}}
        self.cloud.iot_data.update_thing_shadow(thingName=self.id, payload=json.dumps(document).encode())

    def send(self, message):
        send_to_device(self.cloud, self.id, message)

    def received_with_times(self, lane):
        """Return all that has arrived on a lane, as (the broker's time in milliseconds, message)."""
        self._lanes.collect(lane)
        return list(self._lanes.arrived[self.id, lane])

    def received(self, lane, kind=None):
        return [
            message
            for _, message in self.received_with_times(lane)
            if kind in (None, getattr(message, "kind", None))
        ]

    def heartbeat(self, condition):
        """Wait for the newest heartbeat to meet the condition."""

        def newest():
            heartbeat = max(
                self.received("status", "heartbeat"), key=lambda heartbeat: heartbeat.sequence, default=None
            )
            return heartbeat and condition(heartbeat) and heartbeat

        return wait_for(newest)

    def window_starts(self, set_name, version=None):
        """Return the start times of a set's uploaded windows, sorted, with any duplicates."""
        batches = [
            batch
            for batch in self.received("features")
            if (batch.header.feature_set, batch.header.model_version) == (set_name, version)
        ]
        return np.sort(np.concatenate([[], *(batch.block.start_s for batch in batches)]))

    def url(self, operation, key):
        return self.cloud.s3.generate_presigned_url(
            operation, {"Bucket": self.cloud.settings.bucket, "Key": key}
        )

    def offer(self, version, content, served=None, patient=None):
        """Return a signed offer of `content`, whose URL gives `served` instead if that is set."""
        key, sha256, patient = unique("model"), hashlib.sha256(content).hexdigest(), patient or self.patient
        self.cloud.s3.put_object(Bucket=self.cloud.settings.bucket, Key=key, Body=served or content)
        signed = self.cloud.kms.sign(
            KeyId=self.cloud.settings.signing_key,
            Message=model_statement(patient, version, sha256),
            SigningAlgorithm="ECDSA_SHA_256",
        )
        return ModelOffer(
            version=version,
            url=self.url("get_object", key),
            size_bytes=len(content),
            sha256=sha256,
            patient=patient,
            signature=base64.b64encode(signed["Signature"]).decode(),
        )

    def requests(self, version):
        """Return how often the device has requested this model version."""
        return sum(request.version == version for request in self.received("status", "model-request"))

    def answer_request(self, offer, request=1):
        """Wait until the device has requested the version `request` times, and then send the offer."""
        wait_for(lambda: self.requests(offer.version) >= request)
        self.send(offer)


@contextmanager
def enrolled_device(lanes, folder):
    with Relay(lanes.stack.emulator.address.mqtt_port) as relay:
        yield ConnectedDevice(lanes, folder, relay)
