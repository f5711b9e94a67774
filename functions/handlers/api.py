"""The HTTP API."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from functions.aws.cloud import lambda_cloud
from functions.web.api.app import answer


def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    return answer(lambda_cloud(), event, context)
