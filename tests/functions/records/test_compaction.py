import itertools
import time
from datetime import UTC, datetime

import pytest

from functions.records.tasks import RecordsTask, enqueue_due_tasks, run_records_task
from functions.store.features import list_batches, list_objects, read_objects
from tests.support.enrolment import enrol
from tests.support.fleet import MARCH_1_S, drain_queue, features, risks, survives, upload
from tests.support.stored import read_features, read_risks

HOUR_S, DAY_S = 3600, 86_400


class Archive:
    """One patient's stored objects, on a simulated clock that moto's S3 follows too."""

    def __init__(self, cloud, enrolled):
        self.cloud, self.patient, self.device = cloud, enrolled.patient, enrolled.device
        self.now_s = time.time()

    def add(self, *offsets_s):
        for offset_s in offsets_s:
            upload(self.cloud, self.device, features(MARCH_1_S + offset_s))

    def due_after(self, wait_s):
        self.now_s += wait_s
        enqueue_due_tasks(self.cloud, self.now_s)
        return [RecordsTask.model_validate_json(body) for body in drain_queue(self.cloud, "records")]

    def run_tasks_after(self, wait_s):
        tasks = self.due_after(wait_s)
        for task in tasks:
            run_records_task(self.cloud, task, self.now_s)
        return len(tasks)

    def offsets(self):
        """Return the time offset of every row that a training job would be given, including duplicates."""
        batches = read_objects(self.cloud, list_batches(self.cloud, self.patient))
        return sorted(int(start_s - MARCH_1_S) for batch in batches for start_s in batch.block.start_s)

    def objects(self, root="features"):
        return len(list(list_objects(self.cloud, f"{root}/{self.patient}/")))


@pytest.fixture
def archive(cloud, tmp_path, monkeypatch):
    archive = Archive(cloud, enrol(cloud, tmp_path))
    monkeypatch.setattr(
        "moto.s3.models.utcnow", lambda: datetime.fromtimestamp(archive.now_s, UTC).replace(tzinfo=None)
    )
    return archive


def test_a_days_objects_become_one_and_those_that_a_job_was_given_stay_for_two_days(cloud, archive):
    archive.add(600, 0, 300, 450)
    for offset_s in (0, 300):
        upload(cloud, archive.device, risks(MARCH_1_S + offset_s, [0.5]))
    [before] = read_features(cloud, archive.patient, "spectral6")
    given_to_a_job = list_batches(cloud, archive.patient)
    assert [archive.run_tasks_after(0), archive.run_tasks_after(2 * HOUR_S)] == [0, 1]
    assert len(list_batches(cloud, archive.patient)) == 1
    assert archive.offsets() == list(range(0, 900, 30))

    archive.run_tasks_after(2 * DAY_S - 10)
    assert len(read_objects(cloud, given_to_a_job)) == 4
    archive.run_tasks_after(2 * HOUR_S)
    assert (archive.objects(), archive.objects("risks"), archive.run_tasks_after(100 * DAY_S)) == (1, 1, 0)
    assert read_features(cloud, archive.patient, "spectral6")[0].encode() == before.encode()
    assert len(read_risks(cloud, archive.patient, 1)) == 2


def test_late_arrivals_inside_a_joined_period_are_kept_and_joined_later(archive):
    archive.add(0, 900)
    archive.run_tasks_after(2 * HOUR_S)
    archive.add(300)
    archive.run_tasks_after(2 * DAY_S + HOUR_S)
    archive.add(600, 0)
    archive.run_tasks_after(60)
    assert sorted(set(archive.offsets())) == list(range(0, 1200, 30))
    while archive.run_tasks_after(3 * DAY_S):
        assert archive.offsets() == list(range(0, 1200, 30))
    assert archive.objects() == 1


def test_a_compaction_that_crashes_at_any_request_neither_loses_nor_duplicates_a_row(cloud, archive):
    archive.add(0, 300, 600)
    for wait_s in (2 * HOUR_S, 3 * DAY_S):
        [task] = archive.due_after(wait_s)
        for step in itertools.count():
            finished = survives(cloud, step, lambda task=task: run_records_task(cloud, task, archive.now_s))
            assert archive.offsets() == list(range(0, 900, 30))
            if finished:
                break
    assert archive.objects() == 1


def test_a_large_day_is_joined_in_pieces_that_end_between_overlapping_parts(archive, monkeypatch):
    monkeypatch.setattr("functions.records.compaction.JOINED_BYTES", 300)
    archive.add(0, 300, 450, 900, 1200, 1500)
    while archive.run_tasks_after(3 * DAY_S):
        assert archive.offsets() == [*range(0, 750, 30), *range(900, 1800, 30)]
    assert archive.objects() == 3
