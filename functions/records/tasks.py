"""The records function's tasks: finding those that are due, and running them.

Every task is safe to repeat, so none needs a lock.
"""

from typing import Literal

from functions.aws.cloud import Cloud
from functions.aws.queues import Task, send
from functions.aws.table import Key
from functions.records.compaction import compact_day
from functions.records.erasure import run_erasure
from functions.records.export import run_export
from functions.records.retention import prune_day
from functions.store.days import COMPACTIONS, Day
from functions.store.records import ERASURES, EXPORTS, Erasure, Export


class RecordsTask(Task):
    """A task on the records queue. `partition` and `sort` are the key of its export, erasure or day."""

    task: Literal["export", "erase", "compact"]
    partition: str
    sort: str


def enqueue_due_tasks(cloud: Cloud, now_s: float) -> None:
    """Send a task for each erasure, export and day that is due."""
    tasks = {ERASURES: "erase", EXPORTS: "export"} | dict.fromkeys(COMPACTIONS.partitions, "compact")
    for partition, task in tasks.items():
        for key in cloud.table.due(partition, now_s):
            send(cloud, "records", RecordsTask.model_validate({"task": task, **key._asdict()}))


def run_records_task(cloud: Cloud, task: RecordsTask, now_s: float) -> None:
    """Run one task. Do nothing if its item has been erased meanwhile."""
    key = Key(task.partition, task.sort)
    if task.task == "erase" and (erasure := cloud.table.get(Erasure, key)):
        run_erasure(cloud, erasure, now_s)
    elif task.task == "export" and (export := cloud.table.get(Export, key)):
        run_export(cloud, export, now_s)
    elif task.task == "compact" and (day := cloud.table.get(Day, key)):
        compact_day(cloud, day, now_s)
        prune_day(cloud, day, now_s)
