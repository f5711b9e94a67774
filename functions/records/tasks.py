"""What the records queue carries."""

from typing import Literal

from functions.aws.queues import Task


class RecordsTask(Task):
    """`partition` and `sort` are the key of the export, erasure or day that wants attention."""

    task: Literal["export", "erase", "compact"]
    partition: str
    sort: str
