"""The API function. It serves the HTTP API."""

from typing import Any

from aws_lambda_powertools.utilities.typing import LambdaContext

from functions.aws.cloud import lambda_cloud
from functions.web.api.app import handle_request


def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    return handle_request(lambda_cloud(), event, context)
