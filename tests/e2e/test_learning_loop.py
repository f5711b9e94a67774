"""From a device with no model to an alert from the patient's own, with nobody copying a file."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
from datetime import UTC, datetime, timedelta

import pytest

from functions.learning.jobs.output import unpack_output
from functions.learning.jobs.sagemaker import training_request
from functions.operations import alerts, contacts, models, review
from infra.history_import import import_history
from infra.worker import prepare_job_folder
from preictal.model.bundle import Bundle
from preictal.model.runner import Model
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.jobs import agent_config, start_training_on_stack, tar_gz, write_job_output
from tests.support.stack import wait_for
from tests.support.stored import read_risks
from training.simulator import Patient, simulate, write_edf

LAST_WEEK = datetime.now(UTC).replace(hour=9, minute=0, second=0, microsecond=0) - timedelta(days=7)


def timeline_of(**fields):
    return simulate(Patient(channels=2, rate_hz=100, start=LAST_WEEK, **fields))


class NewPatient:
    """A simulated patient with all but their last recording in the cloud: imported, then streamed."""

    def __init__(self, stack, folder, change, imported_hours=0, clips=False):
        self.stack, self.timeline = stack, timeline_of(change=change)
        enrolled = enrol(stack.cloud, folder, consent={"features": True, "clips": clips}, seizure_alarm=False)
        self.patient, self.config = enrolled.patient, agent_config(enrolled, batch_s=3600)
        self.where = stack.cloud, OPERATOR, self.patient
        mother = contacts.NewContact(name="Mum", tier=1, channel="email", address="mum@example.org")
        self.inbox = stack.inbox(contacts.add_contact(*self.where, mother).topic_arn)
        *past, _ = self.timeline.recordings
        imported = sum(each.start_s < past[0].start_s + 3600 * imported_hours for each in past)
        write_edf(past[imported:], folder / "past")
        [self.tonight] = write_edf(self.timeline.recordings[-1:], folder / "tonight")
        self.replay(folder / "past", "--speed", 0, "--start", "recorded")
        shutil.rmtree(folder / "past")
        stack.drain("features")
        known = 0
        if imported:
            write_edf(past[:imported], folder / "past")
            known = stack.cli_json("diary", "import-recordings", self.patient, folder / "past")[
                "seizures_added"
            ]
            shutil.rmtree(folder / "past")

        onsets = [datetime.fromtimestamp(each.onset_s, UTC) for each in self.timeline.seizures[:-1]]
        (folder / "diary.csv").write_text(
            "Onset\n" + "".join(f"{each:%Y-%m-%d %H:%M:%S}\n" for each in onsets)
        )
        assert stack.cli_json("diary", "import", self.patient, folder / "diary.csv")["added"] == 7 - known

    def replay(self, path, *arguments):
        with self.stack.agent(self.config, "--replay", path, *arguments) as agent:
            assert agent.wait(300) == 0
        return agent.log.read_text()

    def alerts(self):
        return alerts.list_alerts(*self.where, alerts.AlertQuery()).items

    def pages(self):
        return [message.text for message in self.inbox.messages() if "URGENT" in message.text]


def test_a_patient_with_no_model_is_warned_by_their_own_before_their_next_seizure(stack, tmp_path):
    ada = NewPatient(stack, tmp_path, "spectral")
    models.request_training(*ada.where)
    began = datetime.now(UTC).replace(microsecond=0)
    from_s = ada.timeline.recordings[-1].recording.seizures[0].onset_s - 1800

    # Half an hour before the seizure at this speed leaves a slow machine four minutes to train in.
    arguments = "--replay", ada.tonight, "--from-s", from_s, "--speed", 6, "--start", began.isoformat()
    with stack.agent(ada.config, *arguments) as agent:
        wait_for(lambda: "Active: none" in agent.log.read_text(), "the agent to run with no model")
        with stack.worker():
            wait_for(lambda: "Active: Model 1" in agent.log.read_text(), "the hot swap", 240)
        wait_for(ada.pages, "the alert")
    [alert] = ada.alerts()
    alerts.acknowledge_alert(*ada.where, alert.id, alerts.Acknowledge())

    assert alert.model_version == 1
    assert alert.started_s + 300 <= began.timestamp() + 1800 <= alert.ends_s
    [model] = stack.cli_json("model", "list", ada.patient)["models"]
    assert (model["status"], model["override"], model["figures"]["verdict"]) == (
        "active",
        None,
        "beats-chance",
    )
    assert model["data"]["seizures_s"] == pytest.approx(
        [s.onset_s for s in ada.timeline.seizures[:-1]], abs=1
    )
    assert "<html" in models.model_report(*ada.where, 1).html


def test_a_patient_with_no_preictal_change_stays_silent_and_their_clinician_is_asked(stack, tmp_path):
    bea = NewPatient(stack, tmp_path, "none", imported_hours=48, clips=True)
    with stack.worker():
        model = stack.cli_json("model", "train", bea.patient, "--wait")["model"]
    assert (model["status"], model["figures"]["verdict"]) == ("silent", "no-better-than-chance")

    log = bea.replay(bea.tonight, "--speed", 0, "--start", "recorded")
    assert "Silent: Model 1" in log
    stack.drain("features", "alarms")
    assert len(read_risks(stack.cloud, bea.patient, 1)) > 200
    assert "SEIZURE WARNING" not in log
    assert (bea.alerts(), bea.pages()) == ([], [])

    episodes = stack.cli_json("review", "list", bea.patient)["episodes"]
    assert len(episodes) == 5
    newest = episodes[0]["id"]
    with stack.agent(bea.config, "--replay", bea.tonight, "--from-s", 8000, "--speed", 1) as agent:
        wait_for(lambda: "Silent: Model 1" in agent.log.read_text(), "the agent to connect")
        review.request_clip(*bea.where, newest)
        wait_for(lambda: review.show_episode(*bea.where, newest).clip == "stored", "the clip")
    traces = review.show_traces(*bea.where, newest, review.TraceQuery())
    assert (traces.channels, len(traces.samples_uv[0])) == (list(bea.timeline.montage.channels), 1000)
    assert 10 < max(traces.samples_uv[0]) < 2000
    assert stack.cli_json("review", "answer", bea.patient, newest, "interictal")["answer"] == "interictal"


def test_the_deployed_source_archive_runs_as_sagemakers_toolkit_runs_it(stack, tmp_path):
    """sagemaker-training 5.1 unpacks it into `code`, installs requirements, and runs `python -- PROGRAM`."""
    cloud, patient, timeline = stack.cloud, add_patient(stack.cloud), timeline_of(seizures=2)
    import_history(cloud, OPERATOR, patient, timeline)
    spec = start_training_on_stack(cloud, patient)
    sent = training_request(cloud.settings, "us-east-1", spec)["HyperParameters"]
    program, source = (json.loads(sent[f"sagemaker_{name}"]) for name in ("program", "submit_directory"))
    prepare_job_folder(cloud, spec, tmp_path)
    archive = cloud.s3.get_object(Bucket=source.split("/")[2], Key=source.split("/", 3)[3])["Body"].read()
    with tarfile.open(fileobj=io.BytesIO(archive), mode="r:gz") as unpacked:
        assert {name.split("/")[0] for name in unpacked.getnames()} == {
            *(program, "requirements.txt", "preictal", "training")
        }

    folders = {f"SM_{name.upper()}_DIR": str(tmp_path / name) for name in ("input", "model", "output")}
    env = {"PATH": os.environ["PATH"], "OMP_NUM_THREADS": "1", "HOME": os.environ["HOME"], **folders}
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "--", program],
        cwd=tmp_path / "code",
        env=env,
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr[-2000:]
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in ran.stderr.splitlines()}
    assert "sklearn" in imported
    assert not imported & {"functions", "infra", "boto3", "typer"}

    output = unpack_output(tar_gz({path.name: path.read_bytes() for path in (tmp_path / "model").iterdir()}))
    assert Model(Bundle.from_bytes(output.files["model.bundle"])).manifest.montage == timeline.montage
    assert output.result.model.evidence.figures.verdict == "too-few-seizures"
    write_job_output(cloud, spec, None)
