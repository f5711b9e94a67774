"""Training jobs whose results a test chooses, taken through the cloud's real steps."""

import io
import json
import tarfile
import time
import tomllib

import tomli_w

from functions.aws.objects import put_once
from functions.learning.jobs import lifecycle, workers
from functions.learning.jobs.spec import JobProgress, JobSpec, output_key
from functions.operations import models
from functions.store.diary import DiaryEntry
from preictal.alarms.rules import Vote
from preictal.alarms.warner import Horizon
from preictal.job import DataSeen, JobResult
from preictal.model.bundle import Bundle, Manifest, Probe
from preictal.model.gate import Figures
from tests.support.enrolment import OPERATOR
from tests.support.fleet import MARCH_1_S, MONTAGE, take_messages
from tests.support.waiting import wait_for
from training.classifiers.graph import Graph

_TESTED = {"hours": 100, "monitored_hours": 110, "time_in_warning": 0.03}
GOOD = Figures(
    seizures=4, predicted=4, false_alarms=1, false_alarms_per_hour=0.01, verdict="beats-chance", **_TESTED
)
CHANCE = Figures(
    seizures=4,
    predicted=0,
    false_alarms=1,
    false_alarms_per_hour=0.01,
    verdict="no-better-than-chance",
    **_TESTED,
)
UNDER_WAY = Figures(seizures=1, predicted=1, false_alarms_per_hour=0, **_TESTED)
DATA = DataSeen(
    montage=MONTAGE,
    feature_sets=["spectral6"],
    start_s=MARCH_1_S,
    end_s=MARCH_1_S + 400_000,
    usable_hours=110,
    seizures_s=[MARCH_1_S + 50_000 * number for number in range(1, 8)],
    answers=0,
    digest="0" * 64,
)


def use_worker(cloud, **settings):
    cloud.settings = cloud.settings.model_copy(update={"training_backend": "worker"} | settings)


def packed(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def echo_bundle(stages=1):
    """Its risk is the first feature, and a second stage passes on the first one's."""
    graphs = [(Graph(2), 0), (Graph(3), 2)][:stages]
    manifest = Manifest(
        method="baseline",
        classifier="echo",
        feature_set="spectral6",
        montage=MONTAGE,
        feature_names=("C3:a", "C4:a"),
        window_s=30,
        step_s=30,
        rule=Vote(),
        horizon=Horizon(),
        probe=Probe(features=[[0.25, 9]], risks=[0.25]),
    )
    return Bundle(manifest, tuple(g.finish(g.op("Gather", g.features, [at], axis=1)) for g, at in graphs))


def orders(cloud):
    return [JobSpec.model_validate_json(body) for body in take_messages(cloud, "training")]


def begin(cloud, patient):
    """Ask for a job, start it, and take its order from the queue."""
    models.request_training(cloud, OPERATOR, patient)
    lifecycle.start(cloud, patient, time.time())
    [order] = orders(cloud)
    return order


def order_for(cloud, patient):
    """The same on the local stack, where other tests' jobs may hold the slots. Those are ended."""

    def own():
        found = orders(cloud)
        for other in (order for order in found if order.patient != patient):
            deliver(cloud, other, None, data=None)
        return next((order for order in found if order.patient == patient), None)

    models.request_training(cloud, OPERATOR, patient)
    return wait_for(own, "the job's order")


def agent_config(enrolled, **settings):
    config = tomllib.loads(enrolled.config.read_text())
    enrolled.config.write_text(tomli_w.dumps(config | {"settings": settings}))
    return enrolled.config


def deliver(cloud, order, figures=GOOD, contest=None, pooled=False, files=None, **result):
    """Leave a job's output as a worker does. With `figures` None, it made no model."""
    if figures is not None:
        result["model"] = {"evidence": {"figures": figures, "contest": contest}, "pooled": pooled}
        files = {"model.bundle": echo_bundle().to_bytes(), "report.html": b"<p>Report</p>"} | (files or {})
    text = JobResult(**{"data": DATA} | result).model_dump_json().encode()
    put_once(cloud, output_key(order.patient, order.name), packed({"result.json": text} | (files or {})))
    workers.report(cloud, order, JobProgress(state="done"))


def finish(cloud, order, *arguments, **result):
    deliver(cloud, order, *arguments, **result)
    lifecycle.check(cloud, order.name, time.time())
    return models.show_training(cloud, OPERATOR, order.patient)


def train(cloud, patient, *arguments, **result):
    return finish(cloud, begin(cloud, patient), *arguments, **result)


def beats(rival):
    return {"rival": rival, "own": GOOD, "rivals": CHANCE}


def channel_keys(cloud, order, channel):
    manifest = cloud.s3.get_object(Bucket=cloud.settings.bucket, Key=order.channels[channel])
    head, *names = json.load(manifest["Body"])
    return [head["prefix"].removeprefix(f"s3://{cloud.settings.bucket}/") + name for name in names]


def news(cloud):
    notices = [json.loads(body)["notice"] for body in take_messages(cloud, "alerts")]
    return list({each["key"]: each["detail"] for each in notices if each["kind"] == "news"}.values())


def sent_down(cloud, monkeypatch):
    """A list that gathers (topic, message) of all that is published to devices."""
    sent = []
    monkeypatch.setattr(
        cloud.iot_data, "publish", lambda topic, payload, qos: sent.append((topic, json.loads(payload)))
    )
    return sent


def confirm_seizures(cloud, patient):
    """Put the seizures of `DATA` in the diary, without asking for a job."""
    who = {"source": "import", "reported_by": OPERATOR.id, "confirmed_by": OPERATOR.id, "reported_s": 0}
    cloud.table.save(
        *(
            DiaryEntry(patient=patient, id=f"s{n}", onset_s=at_s, **who)
            for n, at_s in enumerate(DATA.seizures_s)
        )
    )
