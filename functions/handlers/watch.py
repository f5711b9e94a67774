"""The watch function. Each minute, it looks for devices that have gone offline and advances rollouts."""

import time
from typing import Any

from functions.aws.cloud import lambda_cloud
from functions.fleet.watch import run_due_checks

_BUDGET_S = 40


def handler(event: dict[str, Any], context: object) -> None:
    run_due_checks(lambda_cloud(), time.time(), _BUDGET_S)
