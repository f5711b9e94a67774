"""The console's sign-in, refresh and sign-out. The refresh token is in a cookie that no script can read."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from aws_lambda_powertools.utilities.data_classes import APIGatewayProxyEventV2
from botocore.exceptions import BotoCoreError, ClientError
from pydantic import ValidationError

from functions.aws.cloud import Cloud
from functions.aws.telemetry import log_failure
from functions.errors import ForbiddenError
from functions.web.console import accounts
from functions.web.console.responses import Response, respond
from preictal.errors import InputError

if TYPE_CHECKING:
    from mypy_boto3_cognito_idp.type_defs import AuthenticationResultTypeTypeDef as Tokens

_PATH = "/console/session"
_COOKIE = "preictal-session"
_COOKIE_LIFETIME_S = 30 * 86_400  # the same as a refresh token's


def handle_request(cloud: Cloud, event: dict[str, Any]) -> Response:
    """Return the response to a POST on one of the session routes."""
    request = APIGatewayProxyEventV2(event)
    if (route := _ROUTES.get(request.raw_path)) is None:
        return _json(404, message="There is no such route.")
    try:
        _require_same_origin(cloud, request)
        return route(cloud, request)
    except InputError as error:
        return _json(403 if isinstance(error, ForbiddenError) else 400, message=str(error))
    except (ValidationError, UnicodeDecodeError):
        return _json(400, message="Give an email address and a password.")
    except (BotoCoreError, ClientError) as error:
        log_failure("A request to Cognito failed", error)
        return _json(503, message="The sign-in service did not answer. Try again in a moment.")


def _sign_in(cloud: Cloud, request: APIGatewayProxyEventV2) -> Response:
    tokens = accounts.sign_in(cloud, accounts.SignInRequest.model_validate_json(request.decoded_body or ""))
    if tokens is None:
        return _json(200, access_token=None, needs_new_password=True)
    return _access_token_response(tokens) | _cookie(cloud, tokens["RefreshToken"], _COOKIE_LIFETIME_S)


def _refresh(cloud: Cloud, request: APIGatewayProxyEventV2) -> Response:
    token = _refresh_token(request)
    tokens = accounts.refresh(cloud, token) if token else None
    return _access_token_response(tokens) if tokens else _json(200, access_token=None)


def _sign_out(cloud: Cloud, request: APIGatewayProxyEventV2) -> Response:
    if token := _refresh_token(request):
        accounts.revoke(cloud, token)
    return _json(200, access_token=None) | _cookie(cloud, "", 0)


_ROUTES: dict[str, Callable[[Cloud, APIGatewayProxyEventV2], Response]] = {
    f"{_PATH}/sign-in": _sign_in,
    f"{_PATH}/refresh": _refresh,
    f"{_PATH}/sign-out": _sign_out,
}


def _require_same_origin(cloud: Cloud, request: APIGatewayProxyEventV2) -> None:
    """Refuse a request from any other site's page.

    A browser sends the page's origin with every POST. It is compared with the Host header, because the
    console may be on a custom domain.
    """
    own_origin = f"{urlsplit(cloud.settings.public_url).scheme}://{request.headers.get('host')}"
    if request.headers.get("origin") != own_origin:
        raise ForbiddenError("Only the console's own page may sign in or out.")


def _refresh_token(request: APIGatewayProxyEventV2) -> str | None:
    pairs = request.cookies or request.headers.get("cookie", "").split(";")
    return next(
        (value for name, _, value in (pair.strip().partition("=") for pair in pairs) if name == _COOKIE), None
    )


def _cookie(cloud: Cloud, value: str, lifetime_s: int) -> Response:
    secure = "; Secure" if cloud.settings.public_url.startswith("https:") else ""
    return {
        "cookies": [
            f"{_COOKIE}={value}; Path={_PATH}; Max-Age={lifetime_s}; HttpOnly; SameSite=Strict{secure}"
        ]
    }


def _access_token_response(tokens: "Tokens") -> Response:
    return _json(200, access_token=tokens["AccessToken"], expires_in_s=tokens["ExpiresIn"])


def _json(status: int, **fields: object) -> Response:
    return respond(status, json.dumps({"v": 1, **fields}), {"Content-Type": "application/json"})
