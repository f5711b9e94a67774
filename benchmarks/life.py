"""The things that happen to one simulated patient, as the traffic that each of them causes."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.meter import row_bytes
from edge_agent.config import AgentSettings
from edge_agent.pipeline.batcher import Batcher
from functions.operations import contacts, models, users
from functions.store.days import DAY_S
from functions.store.detections import BRIEF_KEPT_S
from functions.store.features import DETECTION_KEPT_S, list_objects
from functions.store.records import DETECTION_FEATURES
from preictal.arrays import FeatureBlock, concatenate
from preictal.extractor import Extractor
from preictal.features import DETECTION_SET
from preictal.wire.batches import RISK_SET, BatchHeader
from preictal.wire.messages import ModelRequest
from preictal.wire.shadow import DEFAULT_UPLOAD_SETS
from tests.support import fleet, jobs
from tests.support.alarms import alarm_at, revised
from tests.support.enrolment import OPERATOR, enrol, heartbeat
from tests.support.gateway import http_event
from tests.support.seizures import brief_event, detection, detector_status
from tests.support.stack import unique
from training.simulator import Patient, simulate

WARNINGS = 120
"""In a month: the gate's limit of 0.15 false alarms an hour, and ten seizures."""
SEIZURE_ALERTS = 14
"""In a month: ten seizures, and the default budget of one false alarm a week."""
BRIEF_EVENTS_A_DAY = 48
"""As many as the review list takes."""
ITEM_OVERHEAD_BYTES = 100
PATIENT = Patient(seed=3, channels=23, rate_hz=256, seizures=1)
SETTINGS = AgentSettings()


class Life:
    """One patient with an active and a silent model, two contacts by SMS and one by email."""

    def __init__(self, traffic, folder):
        self.traffic, self.cloud = traffic, traffic.cloud
        enrolled = enrol(self.cloud, folder)
        self.patient, self.device = enrolled.patient, enrolled.device
        team = [("sms", "+12025550100", 1), ("email", "kim@example.org", 1), ("sms", "+12025550101", 2)]
        self.channels = {}
        for channel, address, tier in team:
            request = contacts.NewContact(name="Kim", channel=channel, address=address, tier=tier)
            self.channels[contacts.add_contact(self.cloud, OPERATOR, self.patient, request).topic_arn] = (
                channel
            )
        user = users.NewUser(email="lee@example.org", name="Lee", role="clinician", patients=[self.patient])
        self.user = users.add_user(self.cloud, OPERATOR, user).user.id
        self.versions = {}
        self.job()
        self.job()

    def beat(self, *faults):
        usual = {
            "risk": 0.123456789,
            "usable_share": 0.975,
            "disk_free_bytes": 2**34,
            "temperature_c": 51.121,
            "detector": detector_status(),
        }
        now = {"sequence": round(1000 * self.traffic.now_s), "montage": PATIENT.montage}
        self.traffic.publish(
            self.device, "status", heartbeat(*faults, **usual, **now, **self.versions).encode()
        )

    def connected_hour(self):
        for _ in range(round(3600 / SETTINGS.heartbeat_s)):
            self.traffic.wait(SETTINGS.heartbeat_s)
            self.beat()
        self.traffic.meter.units["iot-minute"] += 60
        shadow = self.cloud.iot_data.get_thing_shadow(thingName=self.device)
        self.traffic.meter.count_shadow(shadow["payload"].read())

    def day_of_features(self):
        """With a little noise, so that no two hours compress as one."""
        [name], random = DEFAULT_UPLOAD_SETS, np.random.default_rng(0)
        for block in self._day_of(name):
            noise = random.normal(1, 0.01, block.values.shape).astype(np.float32)
            self._upload(
                BatchHeader(feature_set=name, montage=PATIENT.montage),
                replace(block, values=block.values * noise),
            )
            for version in self.versions.values():
                risks = random.random((len(block), 1), np.float32)
                header = BatchHeader(feature_set=RISK_SET, montage=PATIENT.montage, model_version=version)
                self._upload(
                    header, FeatureBlock((RISK_SET,), block.window_s, block.start_s, risks, block.usable)
                )

    def day_of_detection_features(self):
        """No noise: the values are rounded, and an hour of them is longer than the compressor's window."""
        for block in self._day_of(DETECTION_SET):
            self._upload(BatchHeader(feature_set=DETECTION_SET, montage=PATIENT.montage), block)

    def _day_of(self, set_name):
        """One simulated hour, over and over from the next midnight, in batches as each falls due."""
        extractor, chunks = (
            Extractor(set_name, PATIENT.montage),
            simulate(PATIENT).recordings[0].recording.chunks(600),
        )
        hour = concatenate([extractor.push(next(chunks)) for _ in range(6)])
        self.traffic.wait(DAY_S - self.traffic.now_s % DAY_S)
        for number in range(round(DAY_S / SETTINGS.batch_s)):
            offset_s = hour.start_s - hour.start_s[0] - number * SETTINGS.batch_s % 3600
            block = replace(hour, start_s=self.traffic.now_s + offset_s)
            self.traffic.wait(SETTINGS.batch_s)
            yield block.rows((offset_s >= 0) & (offset_s < SETTINGS.batch_s))

    def _upload(self, header, block):
        batcher = Batcher(header)
        batcher.add(block)
        for message in batcher.flush():
            self.traffic.publish(self.device, "features", message)

    def compaction(self):
        self.part_bytes, joined = self._compact("features", "risks")
        assert len(joined) == 1 + len(self.versions), "The day was not compacted."
        self.joined_bytes = sum(one.size_bytes for one in joined)

    def detection_compaction(self):
        """And deleting the joined objects once they are old."""
        self.detection_part_bytes, joined = self._compact(DETECTION_FEATURES)
        assert all(one.joins_upto_s for one in joined), "The day was not compacted."
        self.detection_sizes = [one.size_bytes for one in joined]
        self._records_tick(DETECTION_KEPT_S)
        assert not self._stored(DETECTION_FEATURES), "The day was not deleted."

    def _compact(self, *roots):
        """Join the day's objects, and delete them two days later. Returns their bytes, and what is left."""
        part_bytes = sum(one.size_bytes for one in self._stored(*roots))
        for days in (1.1, 2.1):
            self._records_tick(days * DAY_S)
        return part_bytes, self._stored(*roots)

    def _records_tick(self, after_s):
        self.traffic.wait(after_s)
        self.traffic.invoke("records", {})
        self.traffic.wait(0)

    def _stored(self, *roots):
        return [one for root in roots for one in list_objects(self.cloud, f"{root}/{self.patient}/")]

    def warning(self):
        """It grows for five minutes, repeats and moves up a tier, is taken and answered, and clears."""
        traffic, alarm = self.traffic, alarm_at(self.traffic.now_s)
        for minute in range(6):
            traffic.publish(self.device, "alarms", alarm.encode())
            traffic.wait(60)
            alarm = revised(alarm, fired_s=traffic.now_s, ends_s=alarm.ends_s + 60)
            if minute == 1:
                self._tap("on-it")
        self._tap("false-alarm")
        traffic.wait(alarm.ends_s - traffic.now_s - 60)
        for _ in range(3):
            self.beat()
            traffic.wait(60)
        traffic.wait(3600)
        self._deliver_notices()

    def seizure_alert(self):
        """It lasts 140 s, repeats and moves up a tier, is taken, ends, and is answered as a seizure."""
        traffic = self.traffic
        traffic.wait(DAY_S)  # so that it is in no cluster
        onset_s = traffic.now_s
        for seen_for_s in range(20, 141, 30):
            traffic.wait(onset_s + seen_for_s - traffic.now_s)
            traffic.publish(self.device, "alarms", detection(onset_s, seen_for_s).encode())
        traffic.wait(10)
        self._tap("on-it")
        traffic.publish(self.device, "alarms", detection(onset_s, 140, "ended").encode())
        self._tap("seizure")
        for _ in range(2):  # the state changed twice
            self.beat()
        traffic.wait(3600)
        self._deliver_notices()

    def day_of_brief_events(self):
        for _ in range(BRIEF_EVENTS_A_DAY):
            self.traffic.wait(DAY_S / BRIEF_EVENTS_A_DAY)
            self.traffic.publish(self.device, "alarms", brief_event(self.traffic.now_s - 30).encode())

    def _tap(self, answer):
        link = re.search(r"/a/[a-z0-9-]+", self.traffic.meter.published[0]["Message"])[0]
        form = f"answer={answer}&level=3", "application/x-www-form-urlencoded"
        for method, *content in ("GET",), ("POST", *form), ("GET",):
            self.traffic.request("links", http_event(method, link, None, *content))
        for name in ("style.css", "icon.svg"):
            self.traffic.request("console", http_event("GET", f"/console/{name}"))

    def fault(self):
        self.beat("electrodes-off")
        self.traffic.wait(60)
        self.beat()
        self.traffic.wait(3600)
        self._deliver_notices()

    def _deliver_notices(self):
        """At worst, SNS asks KMS for a data key and decrypts it for each message."""
        meter = self.traffic.meter
        channels = Counter(self.channels[each["TopicArn"]] for each in meter.published)
        meter.units.update(
            {"kms-request": 2 * channels.total(), "sns-email": channels["email"], "texts": channels["sms"]}
        )
        meter.published.clear()

    def job(self):
        """All but the training itself, for which a ready-made result stands in."""
        self._call("POST", "jobs")
        self.traffic.wait(120)
        [order] = jobs.orders(self.cloud)
        jobs.deliver(self.cloud, order)
        self.traffic.wait(0)
        training = models.show_training(self.cloud, OPERATOR, self.patient)
        self.versions = training.model_dump(include={"active_model", "silent_model"})
        self.traffic.publish(self.device, "status", ModelRequest(version=training.last_job.version).encode())
        self._deliver_notices()

    def console_minute(self):
        for _ in range(4):
            self._call("GET", "state")

    def _call(self, method, path):
        self.traffic.request("api", http_event(method, f"/v1/patients/{self.patient}/{path}", self.user))

    def live_minutes(self):
        """Ten of them, in which the `cloud` placement sends each window as it ends."""
        stream, version = unique("stream"), self.versions["active_model"]
        header = BatchHeader(
            feature_set="spectral6", montage=fleet.MONTAGE, model_version=version, stream=stream
        )
        batcher = Batcher(header)
        for _ in range(20):
            block = fleet.features(self.traffic.now_s, 1).block
            self.traffic.wait(block.window_s)
            batcher.add(replace(block, values=0 * block.values))  # a low risk
            self.traffic.publish(self.device, "live", *batcher.flush())

    def storage(self):
        """In the twelfth month. A part is deleted after three days, and its old version after 30 more."""
        largest = self._largest_item_bytes
        # Each of an alert's items is also in an index.
        alert_bytes = 2 * (largest("alert#") + largest("diary#") + 2 * largest("audit#"))
        alerts = 12 * (WARNINGS + SEIZURE_ALERTS)
        listed = 12 * SEIZURE_ALERTS + BRIEF_KEPT_S / DAY_S * BRIEF_EVENTS_A_DAY
        table_bytes = 365 * largest("day#") + alerts * alert_bytes + listed * 2 * largest("detection#")
        self.traffic.meter.units.update(
            {
                "s3-gb": (365 * self.joined_bytes + 33 * self.part_bytes) / 2**30,
                "table-gb": table_bytes / 2**30,
            }
        )

    def detection_storage(self):
        """A joined object also leaves an old version for 30 days. One around each alarm is kept."""
        days, sizes = DETECTION_KEPT_S / DAY_S + 30, self.detection_sizes
        stored_bytes = 33 * self.detection_part_bytes + days * sum(sizes) + 12 * SEIZURE_ALERTS * max(sizes)
        self.traffic.meter.units["s3-gb"] += stored_bytes / 2**30

    def _largest_item_bytes(self, kind):
        rows = self.traffic.meter.rows
        return ITEM_OVERHEAD_BYTES + max(row_bytes(row) for key, row in rows.items() if kind in "".join(key))
