"""The check that runs every minute: first for devices that have gone offline, then for rollouts."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from functions.aws.cloud import Cloud
from functions.aws.table import Key
from functions.aws.telemetry import log_failure, record_metric
from functions.fleet.rollout import advance_rollout
from functions.fleet.status import update_status
from functions.store.devices import Device
from functions.store.rollouts import ROLLOUTS, Rollout
from functions.store.status import CHECKS


def run_due_checks(cloud: Cloud, now_s: float, budget_s: float) -> None:
    """Update each device whose check is due, and then advance each unfinished rollout.

    One failure holds up nothing else. Whatever failed, or did not fit into `budget_s`, stays due for the next
    run.
    """
    deadline = time.monotonic() + budget_s

    def check_device(key: Key) -> None:
        update_status(cloud, cloud.table.require(Device, Key(key.partition, "device"), key.partition), now_s)

    def move_rollout(key: Key) -> None:
        advance_rollout(
            cloud, cloud.table.require(Rollout, key, key.partition), now_s, deadline - time.monotonic()
        )

    with ThreadPoolExecutor(CHECKS.count) as pool:
        succeeded = list(
            pool.map(partial(_process_due_items, cloud, check_device, now_s, deadline), CHECKS.partitions)
        )
    succeeded.append(_process_due_items(cloud, move_rollout, now_s, deadline, ROLLOUTS))
    if all(succeeded):
        record_metric("WatchRuns")  # a CloudWatch alarm tells the operator when this metric stops


def _process_due_items(
    cloud: Cloud, process: Callable[[Key], None], now_s: float, deadline: float, partition: str
) -> bool:
    """Process a partition's due items. Return False if one failed or a device was left unchecked."""
    succeeded = True
    for key in cloud.table.due(partition, now_s):
        if time.monotonic() > deadline:
            return succeeded and partition == ROLLOUTS  # a rollout can wait; an offline device cannot
        try:
            process(key)
        except Exception as error:  # noqa: BLE001
            log_failure("A check failed and will be tried again", error, item=key.partition)
            succeeded = False
    return succeeded
