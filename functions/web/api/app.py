"""Handle an API request: check the user and the limits, route it, and return any error as JSON."""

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

from functions.access import Actor
from functions.aws.cloud import Cloud
from functions.aws.table import Key, StaleError, Table
from functions.aws.telemetry import log_failure
from functions.errors import ConflictError, ForbiddenError, NotFoundError, RateLimitError, TooLargeError
from functions.store.users import actor_of
from functions.web.api.binding import PREFIX, bind
from functions.web.api.routes import ROUTES
from preictal import __version__
from preictal.errors import InputError, explain, explain_problems

MAX_BODY_BYTES = 64 * 1024
REQUESTS_PER_MINUTE = 600

# Lambda drops a response of over 6 MiB, as JSON, and API Gateway then says only "Internal Server Error".
_MAX_RESPONSE_BYTES = 6_000_000
_STATUS_OF_ERROR = {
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


def handle_request(cloud: Cloud, event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    """Return the response to an API Gateway event. An error becomes a status and a JSON `message`."""
    try:
        actor = _authorize(cloud.table, APIGatewayProxyEventV2(event), time.time())
        app = _app()
        app.context.update(cloud=cloud, actor=actor)
        response = app.resolve(event, context)
        if len(json.dumps(response["body"])) > _MAX_RESPONSE_BYTES:
            raise TooLargeError(
                "The answer is over the limit of 6 MB. Ask for less, or use the command line."
            )
    except Exception as error:  # noqa: BLE001
        status, message = _error_response(error)
        response = {"statusCode": status, "body": json.dumps({"message": message})}
    retry = {"Retry-After": "60"} if response["statusCode"] == 429 else {}
    return response | {"headers": _HEADERS | retry}


def openapi() -> str:
    """Return the API's OpenAPI document as JSON."""
    return _app().get_openapi_json_schema(
        title="preictal",
        version=__version__,
        description="Times are seconds since the Unix epoch. A refusal is a JSON object with a `message`.",
        security_schemes={"cognito": HTTPBearer(bearerFormat="JWT")},
        security=[{"cognito": []}],
    )


def _authorize(table: Table, event: APIGatewayProxyEventV2, now_s: float) -> Actor:
    """Return the calling user, after checking the body's size and the user's rate limit.

    API Gateway has verified the token already. Only its subject is used.
    """
    user_id = event.request_context.authorizer.jwt_claim.get("sub")
    if not user_id or (actor := actor_of(table, user_id)) is None:
        raise ForbiddenError("This account has no access. Ask an operator to add it.")
    if len((event.body or "").encode()) > MAX_BODY_BYTES:
        raise TooLargeError(f"The request's body is over the limit of {MAX_BODY_BYTES} bytes.")
    if table.increment(Key(f"rate#{actor.id}", str(int(now_s // 60))), now_s + 3600) > REQUESTS_PER_MINUTE:
        raise RateLimitError(f"The limit is {REQUESTS_PER_MINUTE} requests a minute. Wait, then try again.")
    return actor


@cache
def _app() -> APIGatewayHttpResolver:
    app = APIGatewayHttpResolver(enable_validation=True)
    for route in ROUTES:
        bind(app, route)
    app.get(f"{PREFIX}/openapi.json", include_in_schema=False)(_serve_openapi)
    app.not_found(_raise_no_route)
    app.exception_handler(RequestValidationError)(_raise_invalid)
    app.exception_handler(RequestUnsupportedContentType)(_raise_not_json)
    return app


def _serve_openapi() -> Response[str]:
    return Response(200, body=openapi())


def _raise_no_route(error: Exception) -> None:
    raise NotFoundError(f"There is no such route. {PREFIX}/openapi.json lists them.")


def _raise_invalid(error: RequestValidationError) -> None:
    raise InputError(explain_problems(error.errors()))


def _raise_not_json(error: Exception) -> None:
    raise InputError("The body must be JSON. Send it with the Content-Type application/json.")


def _error_response(error: Exception) -> tuple[int, str]:
    if isinstance(error, InputError):
        return _STATUS_OF_ERROR.get(type(error), 400), str(error)
    if isinstance(error, ValidationError):
        return 400, explain(error)
    if isinstance(error, StaleError):
        return 409, "Someone else changed this at the same moment. Try again."
    log_failure("A request failed", error)
    return 500, "The service failed, and has logged why. Try again."
