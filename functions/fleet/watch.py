"""The minute's round: devices that have gone silent, then rollouts."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from functions.aws.cloud import Cloud
from functions.aws.table import Key
from functions.aws.telemetry import log_failure, measure
from functions.fleet.rollout import advance
from functions.fleet.status import update_status
from functions.store.devices import Device
from functions.store.rollouts import ROLLOUTS, Rollout
from functions.store.status import CHECKS


def make_round(cloud: Cloud, now_s: float, budget_s: float) -> None:
    """One failure holds up nothing else. What failed, or found no time, is still due in the next round."""
    deadline = time.monotonic() + budget_s

    def check_device(key: Key) -> None:
        update_status(cloud, cloud.table.require(Device, Key(key.partition, "device"), key.partition), now_s)

    def move_rollout(key: Key) -> None:
        advance(cloud, cloud.table.require(Rollout, key, key.partition), now_s, deadline - time.monotonic())

    with ThreadPoolExecutor(CHECKS.count) as pool:
        clean = list(pool.map(partial(_serve, cloud, check_device, now_s, deadline), CHECKS.partitions))
    clean.append(_serve(cloud, move_rollout, now_s, deadline, ROLLOUTS))
    if all(clean):
        measure("WatchRuns")  # the operator is alarmed when these stop


def _serve(cloud: Cloud, act: Callable[[Key], None], now_s: float, deadline: float, partition: str) -> bool:
    clean = True
    for key in cloud.table.due(partition, now_s):
        if time.monotonic() > deadline:
            return clean and partition == ROLLOUTS  # a rollout can wait, and a silent device cannot
        try:
            act(key)
        except Exception as error:  # noqa: BLE001
            log_failure("A check failed and will be tried again", error, item=key.partition)
            clean = False
    return clean
