"""Running every operator's command that takes `--json`, against moto, to see the keys that it prints."""

import json
import re
import time
import zipfile
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from tests.released import current
from tests.released.commands import mocked_cloud, run
from tests.released.stored import item_of, read_json
from tests.support import jobs
from tests.support.alarms import alarm_at
from tests.support.fleet import drain_queue, send_heartbeat


def operator_outputs(fixtures, folder):
    """What each command printed, and the files of an export. A name in brackets tells two runs apart."""
    outputs = {}

    def note(name, *arguments):
        outputs[name] = json.loads(run(*name.partition(" (")[0].split(), *arguments, "--json"))
        return outputs[name]

    with mocked_cloud() as cloud:
        patient, device = _enrol(note, cloud, folder)
        _answer_alerts(note, cloud, patient, device)
        _keep_diary(note, patient, fixtures, folder)
        _train(note, cloud, patient)
        _review(note, cloud, patient, fixtures)
        _change_fleet(note, cloud, patient, device, folder)
        _manage_users(note, cloud, patient)
        note("audit")
        with _while_waiting(current.patient_commands, lambda: _do_records_tasks(cloud)):
            note("patient export", patient, "--out", folder / "export.zip")
            note("patient erase", patient, "--confirm", patient)
    return outputs | {"files of an export": _files_of(folder / "export.zip")}


def _enrol(note, cloud, folder):
    patient = note("patient add", "Ada", "--features", "--clips")["id"]
    note("patient set", patient, "--zone", "UTC")
    note("patient consent", patient, "--features")
    note("patient off-headset", patient, "--minutes", 0)
    device = note("device add", "--patient", patient, "--out", folder / "device")["id"]
    send_heartbeat(cloud, device, "electrodes-off")
    note("patient show", patient)
    note("patient list")
    note("device show", device)
    note("device list")
    return patient, device


def _answer_alerts(note, cloud, patient, device):
    contact = note("contact add", patient, "--name", "Bea", "--email", "bea@example.test")["id"]
    note("contact change", patient, contact, "--name", "Bee")
    note("contact resubscribe", patient, contact)
    note("contact list", patient)
    drain_queue(cloud, "alerts")
    current.raise_alarm(cloud, patient, device, alarm_at(time.time()))
    for body in drain_queue(cloud, "alerts"):
        current.take_alerts_request(cloud, body)
    note("alert test", patient)
    note("alert snooze", patient, "faults")
    note("alert snooze", patient, "notices")
    note("alert unsnooze", patient, "faults")
    alert = note("alert list", patient)["alerts"][0]["id"]
    note("alert acknowledge", patient, alert)
    note("alert answer", patient, alert, "false-alarm")
    note("alert show", patient, alert)
    note("patient state", patient)
    note("contact remove", patient, contact)


def _keep_diary(note, patient, fixtures, folder):
    (folder / "diary.csv").write_text("onset,duration\n2026-01-05 03:00:00,40\n")
    note("diary import", patient, folder / "diary.csv")
    note("diary import-recordings", patient, fixtures / "recording.edf")
    entry = note("diary add", patient, "2026-01-06 03:00", "--unconfirmed")["id"]
    note("diary correct", patient, entry, "--duration", 50)
    note("diary confirm", patient, entry)
    note("diary remove", patient, entry)
    note("diary list", patient)
    note("patient timeline", patient, "--date", "2026-01-05")


def _train(note, cloud, patient):
    def run_job():
        current.start_job(cloud, patient, time.time())
        [order] = jobs.submitted_jobs(cloud)
        jobs.finish_job(cloud, order, jobs.CHANCE)

    jobs.use_worker(cloud)
    note("model configure", patient, "--questions-per-day", 3)
    note("model train", patient)
    with _while_waiting(current.model_commands, run_job):
        version = note("model train (waiting)", patient, "--wait")["model"]["version"]
    note("model promote", patient, version, "--reason", "A trial")
    note("model show", patient, version)
    for command in ("list", "jobs", "status"):
        note(f"model {command}", patient)
    note("model rollback", patient, "--to-none")


def _review(note, cloud, patient, fixtures):
    episode = item_of("episode", read_json(fixtures / "table.json")["episode"][-1])
    cloud.table.save(episode.model_copy(update={"patient": patient, "revision": 0}))
    note("review list", patient)
    note("review show", patient, episode.id)
    note("review request-clip", patient, episode.id)
    note("review answer", patient, episode.id, "artifact")


def _change_fleet(note, cloud, patient, device, folder):
    send_heartbeat(cloud, device)
    rollout = note("rollout start", "heartbeat_s=45")["id"]
    note("rollout show", rollout)
    note("rollout stop", rollout)
    note("rollout list")
    note("device rotate", device, "--out", folder / "rotated")
    note("device move", device, "--group", "night")
    note("device unassign", device)
    note("device assign", device, "--patient", patient)
    note("device revoke", device)
    cloud.sqs.send_message(QueueUrl=cloud.settings.queues["dead_letters"], MessageBody="unreadable")
    note("dead-letters list")
    note("dead-letters redrive", "--all")
    note("dead-letters drop", "--all")


def _manage_users(note, cloud, patient):
    """Cognito is a stub, since moto's needs a package that nothing else does."""
    cloud.cognito = Mock()
    cloud.cognito.admin_get_user.return_value = {"UserAttributes": [{"Name": "sub", "Value": "u-example"}]}
    user = note("user add", "sam@example.test", "--name", "Sam", "--role", "caregiver")["user"]["id"]
    note("user grant", user, patient)
    note("user list")
    note("user reset-password", user)
    note("user withdraw", user, patient)


@contextmanager
def _while_waiting(module, work):
    """Do the cloud's work when a command of this module would sleep."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "time", SimpleNamespace(**vars(time) | {"sleep": lambda _: work()}))
        yield


def _do_records_tasks(cloud):
    for body in drain_queue(cloud, "records"):
        current.do_records_task(cloud, current.RecordsTask.model_validate_json(body), time.time())


def _files_of(export_path):
    """Each file's name without its ids, with its content if no other fixture holds that format."""
    files = {}
    with zipfile.ZipFile(export_path) as archive:
        for name in archive.namelist():
            general = re.sub("^(jobs|models)/[^/]+", r"\1/ID", name)
            general = re.sub(r"(/[-0-9a-f]+){3}\.pfb$", "/MONTAGE/COLUMNS/BATCH.pfb", general)
            is_own = name.endswith(("manifest.json", "tables/devices.json", ".manifest"))
            files[general] = json.loads(archive.read(name)) if is_own else None
    return files
