"""The minute tick."""

import time
from typing import Any

from functions.aws.cloud import lambda_cloud
from functions.fleet.watch import make_round

_BUDGET_S = 40


def handler(event: dict[str, Any], context: object) -> None:
    make_round(lambda_cloud(), time.time(), _BUDGET_S)
