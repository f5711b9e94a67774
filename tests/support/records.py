"""Setting up a patient's stored data, and running the records function's tasks on it."""

import time

from functions.operations import contacts
from functions.records.tasks import RecordsTask, run_records_task
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import MARCH_1_S, drain_queue, features, upload


def enrol_with_data(cloud, folder):
    """Enrol a patient with a contact and one uploaded batch. Their name looks like a spreadsheet formula."""
    enrolled = enrol(cloud, folder, name="=Zoë()")
    contact = contacts.NewContact(name="Mum", channel="email", address="mum@example.org")
    contacts.add_contact(cloud, OPERATOR, enrolled.patient, contact)
    upload(cloud, enrolled.device, features(MARCH_1_S))
    return enrolled


def queued_tasks(cloud):
    return [RecordsTask.model_validate_json(body) for body in drain_queue(cloud, "records")]


def run_queued_tasks(cloud, after_s=0):
    for task in queued_tasks(cloud):
        run_records_task(cloud, task, time.time() + after_s)


def put(cloud, key, content=b"x"):
    cloud.s3.put_object(Bucket=cloud.settings.bucket, Key=key, Body=content)
