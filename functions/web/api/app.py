"""Answering a request: admission, routing, and every refusal as JSON with its cause."""

import json
import time
from functools import cache
from typing import Any

from aws_lambda_powertools.event_handler import APIGatewayHttpResolver, Response
from aws_lambda_powertools.event_handler.openapi.exceptions import (
    RequestUnsupportedContentType,
    RequestValidationError,
)
from aws_lambda_powertools.event_handler.openapi.models import HTTPBearer
from aws_lambda_powertools.utilities.data_classes import APIGatewayProxyEventV2
from aws_lambda_powertools.utilities.typing import LambdaContext
from pydantic import ValidationError

from functions.aws.cloud import Cloud
from functions.aws.table import StaleError
from functions.aws.telemetry import log_failure
from functions.errors import ConflictError, ForbiddenError, NotFoundError, RateLimitError, TooLargeError
from functions.web.api.admission import admit
from functions.web.api.binding import PREFIX, bind
from functions.web.api.routes import ROUTES
from preictal import __version__
from preictal.errors import InputError, explain, explain_problems

# Lambda drops an answer of over 6 MiB, as JSON, and API Gateway then says only "Internal Server Error".
_MAX_ANSWER_BYTES = 6_000_000
_STATUS = {
    ForbiddenError: 403,
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    RateLimitError: 429,
}
_HEADERS = {
    "Content-Type": "application/json",
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": "default-src 'none'; frame-ancestors 'none'",
}


def answer(cloud: Cloud, event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    try:
        actor = admit(cloud.table, APIGatewayProxyEventV2(event), time.time())
        app = _app()
        app.context.update(cloud=cloud, actor=actor)
        response = app.resolve(event, context)
        if len(json.dumps(response["body"])) > _MAX_ANSWER_BYTES:
            raise TooLargeError(
                "The answer is over the limit of 6 MB. Ask for less, or use the command line."
            )
    except Exception as error:  # noqa: BLE001
        status, message = _refusal(error)
        response = {"statusCode": status, "body": json.dumps({"message": message})}
    retry = {"Retry-After": "60"} if response["statusCode"] == 429 else {}
    return response | {"headers": _HEADERS | retry}


def openapi() -> str:
    return _app().get_openapi_json_schema(
        title="preictal",
        version=__version__,
        description="Times are seconds since the Unix epoch. A refusal is a JSON object with a `message`.",
        security_schemes={"cognito": HTTPBearer(bearerFormat="JWT")},
        security=[{"cognito": []}],
    )


@cache
def _app() -> APIGatewayHttpResolver:
    app = APIGatewayHttpResolver(enable_validation=True)
    for route in ROUTES:
        bind(app, route)
    app.get(f"{PREFIX}/openapi.json", include_in_schema=False)(_describe)
    app.not_found(_no_route)
    app.exception_handler(RequestValidationError)(_invalid)
    app.exception_handler(RequestUnsupportedContentType)(_not_json)
    return app


def _describe() -> Response[str]:
    return Response(200, body=openapi())


def _no_route(error: Exception) -> None:
    raise NotFoundError(f"There is no such route. {PREFIX}/openapi.json lists them.")


def _invalid(error: RequestValidationError) -> None:
    raise InputError(explain_problems(error.errors()))


def _not_json(error: Exception) -> None:
    raise InputError("The body must be JSON. Send it with the Content-Type application/json.")


def _refusal(error: Exception) -> tuple[int, str]:
    if isinstance(error, InputError):
        return _STATUS.get(type(error), 400), str(error)
    if isinstance(error, ValidationError):
        return 400, explain(error)
    if isinstance(error, StaleError):
        return 409, "Someone else changed this at the same moment. Try again."
    log_failure("A request failed", error)
    return 500, "The service failed, and has logged why. Try again."
