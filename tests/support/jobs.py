"""Training jobs that run through the cloud's real steps, with results that the test chooses."""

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
from functions.store.features import put_batch
from functions.store.patients import load_patient
from preictal.alarms.rules import Vote
from preictal.alarms.warner import Horizon
from preictal.job import DataSeen, JobResult
from preictal.model.bundle import Bundle, Manifest, Probe
from preictal.model.gate import Figures
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import MARCH_1_S, MONTAGE, drain_queue, features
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
    """Make the cloud send its jobs to the training queue, where a test can take them."""
    cloud.settings = cloud.settings.model_copy(update={"training_backend": "worker"} | settings)


def tar_gz(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def echo_bundle(stages=1):
    """Return a model whose risk is its first feature. A second stage passes on the first stage's risk."""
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


def submitted_jobs(cloud):
    """Empty the training queue, and return the specs of its jobs."""
    return [JobSpec.model_validate_json(body) for body in drain_queue(cloud, "training")]


def start_training(cloud, patient):
    """Request a job, start it, and return its spec from the training queue."""
    models.request_training(cloud, OPERATOR, patient)
    lifecycle.start_job(cloud, patient, time.time())
    [spec] = submitted_jobs(cloud)
    return spec


def start_training_on_stack(cloud, patient):
    """Request a job on the local stack, and return its spec. End other tests' jobs that hold the slots."""

    def own_job():
        found = submitted_jobs(cloud)
        for other in (spec for spec in found if spec.patient != patient):
            write_job_output(cloud, other, None, data=None)
        return next((spec for spec in found if spec.patient == patient), None)

    models.request_training(cloud, OPERATOR, patient)
    return wait_for(own_job, "the job's spec")


def agent_config(enrolled, **settings):
    """Write the settings into the device's config file, and return its path."""
    config = tomllib.loads(enrolled.config.read_text())
    enrolled.config.write_text(tomli_w.dumps(config | {"settings": settings}))
    return enrolled.config


def write_job_output(cloud, spec, figures=GOOD, comparison=None, pooled=False, files=None, **result):
    """Write a job's output and report it done, as a worker does. With `figures` None, it has no model."""
    if figures is not None:
        result["model"] = {"evidence": {"figures": figures, "contest": comparison}, "pooled": pooled}
        files = {"model.bundle": echo_bundle().to_bytes(), "report.html": b"<p>Report</p>"} | (files or {})
    text = JobResult(**{"data": DATA} | result).model_dump_json().encode()
    put_once(cloud, output_key(spec.patient, spec.name), tar_gz({"result.json": text} | (files or {})))
    workers.report_progress(cloud, spec, JobProgress(state="done"))


def finish_job(cloud, spec, *arguments, **result):
    """Write a job's output, have the cloud apply it, and return the patient's training view."""
    write_job_output(cloud, spec, *arguments, **result)
    lifecycle.check_job(cloud, spec.name, time.time())
    return models.show_training(cloud, OPERATOR, spec.patient)


def train(cloud, patient, *arguments, **result):
    """Start and finish one job, and return the patient's training view."""
    return finish_job(cloud, start_training(cloud, patient), *arguments, **result)


def wins_against(version):
    """Return a comparison in which the new model does better than the model of this version."""
    return {"rival": version, "own": GOOD, "rivals": CHANCE}


def channel_keys(cloud, spec, channel):
    """Return the S3 keys that the manifest of one input channel lists."""
    manifest = cloud.s3.get_object(Bucket=cloud.settings.bucket, Key=spec.channels[channel])
    head, *names = json.load(manifest["Body"])
    return [head["prefix"].removeprefix(f"s3://{cloud.settings.bucket}/") + name for name in names]


def sent_news(cloud):
    """Empty the alerts queue, and return the text of each distinct bulletin of the kind `news`."""
    bulletins = [json.loads(body)["notice"] for body in drain_queue(cloud, "alerts")]
    return list({each["key"]: each["detail"] for each in bulletins if each["kind"] == "news"}.values())


def capture_downlink(cloud, monkeypatch):
    """Return a list that collects (topic, message) for everything that is published to devices."""
    sent = []
    monkeypatch.setattr(
        cloud.iot_data, "publish", lambda topic, payload, qos: sent.append((topic, json.loads(payload)))
    )
    return sent


def confirm_seizures(cloud, patient):
    """Put the seizures of `DATA` in the diary, without requesting a job."""
    who = {"source": "import", "reported_by": OPERATOR.id, "confirmed_by": OPERATOR.id, "reported_s": 0}
    cloud.table.save(
        *(
            DiaryEntry(patient=patient, id=f"s{n}", onset_s=at_s, **who)
            for n, at_s in enumerate(DATA.seizures_s)
        )
    )


def list_jobs(cloud, patient):
    return models.list_jobs(cloud, OPERATOR, patient, models.Listing()).items


def store_features(cloud, patient, start_s):
    put_batch(cloud, load_patient(cloud.table, patient), features(start_s))


def enrol_for_training(cloud, folder):
    """Enrol a patient who has enough confirmed seizures to train, on a stack that trains on workers."""
    use_worker(cloud)
    enrolled = enrol(cloud, folder)
    confirm_seizures(cloud, enrolled.patient)
    return enrolled


def model_statuses(cloud, patient):
    """Return the status of each of a patient's models, oldest first."""
    listed = models.list_models(cloud, OPERATOR, patient, models.Listing())
    return [model.status for model in reversed(listed.items)]
