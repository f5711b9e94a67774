"""The logger and metrics that all handlers share. Give them ids, never names, addresses or notes."""

import os
import traceback

from aws_lambda_powertools import Logger
from aws_lambda_powertools.metrics import MetricUnit, single_metric
from botocore.exceptions import ClientError

logger = Logger(service="preictal", log_uncaught_exceptions=False)


def record_metric(name: str, value: float = 1, unit: MetricUnit = MetricUnit.Count) -> None:
    """Record a CloudWatch metric through the function's log. Outside Lambda this does nothing."""
    if "AWS_LAMBDA_FUNCTION_NAME" in os.environ:
        with single_metric(name, unit, value, default_dimensions={"service": "preictal"}):
            pass


def log_failure(message: str, error: BaseException, **ids: object) -> None:
    """Log an error's type and traceback, but not its text, which can quote a name or an address."""
    details = dict(
        ids, error=type(error).__name__, stack="".join(traceback.format_tb(error.__traceback__, limit=-8))
    )
    if isinstance(error, ClientError):
        code = error.response.get("Error", {}).get("Code", "")
        details |= {"operation": error.operation_name, "code": code}
        if "Denied" in code or "Authoriz" in code:  # safe to log: it names only roles and resources
            details["denial"] = error.response["Error"].get("Message")
    logger.error(message, extra=details)
