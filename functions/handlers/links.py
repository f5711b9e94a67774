"""The links function. It serves the page behind the link in an alert, and accepts answers from it."""

import time
from typing import Any

from aws_lambda_powertools.utilities.data_classes import APIGatewayProxyEventV2
from botocore.exceptions import BotoCoreError, ClientError
from pydantic import ValidationError

from functions.alerts.tokens import ExpiredLinkError
from functions.aws.cloud import lambda_cloud
from functions.aws.table import StaleError
from functions.aws.telemetry import log_failure
from functions.errors import NotFoundError
from functions.web.links.page import alert_page, error_page
from functions.web.links.visit import open_link, submit_answer
from preictal.errors import InputError

_HEADERS = {
    "Content-Type": "text/html; charset=utf-8",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; "
        "base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Robots-Tag": "noindex",
}


def handler(event: dict[str, Any], context: object) -> dict[str, Any]:
    request = APIGatewayProxyEventV2(event)
    response = _respond(request)
    return response | {"body": ""} if request.http_method == "HEAD" else response


def _respond(request: APIGatewayProxyEventV2) -> dict[str, Any]:
    if request.http_method not in ("GET", "HEAD", "POST"):
        return _html_response(
            405, error_page("Not possible", "Open the link in a browser."), Allow="GET, HEAD, POST"
        )
    cloud, now_s, token = lambda_cloud(), time.time(), request.path_parameters.get("token", "")
    try:
        visit = open_link(cloud, token, now_s)
        if request.http_method != "POST":
            return _html_response(200, alert_page(visit.patient, visit.alert, visit.other_seizures, now_s))
        submit_answer(cloud, visit, request.decoded_body or "")
        return _html_response(303, "", Location=f"/a/{token}")  # so that reloading does not answer again
    except ExpiredLinkError as error:
        return _html_response(410, error_page("Link expired", str(error)))
    except NotFoundError as error:
        return _html_response(404, error_page("Link not valid", str(error)))
    except (InputError, ValidationError, UnicodeDecodeError):
        return _html_response(
            400, error_page("Answer not understood", "Open the link again and use its buttons.")
        )
    except (BotoCoreError, ClientError, StaleError) as error:
        log_failure("A link could not be served", error)
        return _html_response(
            503, error_page("Please try again", "That may not have gone through. Reload this page.")
        )


def _html_response(status: int, html: str, **headers: str) -> dict[str, Any]:
    return {"statusCode": status, "headers": _HEADERS | headers, "body": html}
