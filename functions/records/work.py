"""Finding and doing the records function's work. Each kind is safe to repeat, so none is ever claimed."""

from functions.aws.cloud import Cloud
from functions.aws.queues import send
from functions.aws.table import Key
from functions.records.compaction import compact_day
from functions.records.erasure import sweep
from functions.records.export import run_export
from functions.records.retention import prune_day
from functions.records.tasks import RecordsTask
from functions.store.days import COMPACTIONS, Day
from functions.store.records import ERASURES, EXPORTS, Erasure, Export


def enqueue_due(cloud: Cloud, now_s: float) -> None:
    tasks = {ERASURES: "erase", EXPORTS: "export"} | dict.fromkeys(COMPACTIONS.partitions, "compact")
    for partition, task in tasks.items():
        for key in cloud.table.due(partition, now_s):
            send(cloud, "records", RecordsTask.model_validate({"task": task, **key._asdict()}))


def do_task(cloud: Cloud, task: RecordsTask, now_s: float) -> None:
    """A task whose item has been erased meanwhile is done."""
    key = Key(task.partition, task.sort)
    if task.task == "erase" and (erasure := cloud.table.get(Erasure, key)):
        sweep(cloud, erasure, now_s)
    elif task.task == "export" and (export := cloud.table.get(Export, key)):
        run_export(cloud, export, now_s)
    elif task.task == "compact" and (day := cloud.table.get(Day, key)):
        compact_day(cloud, day, now_s)
        prune_day(cloud, day, now_s)
