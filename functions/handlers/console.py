"""The console function. It serves the web console's files, and signs users in and out."""

from typing import Any

from functions.web.console import files
from functions.web.console.responses import Response, respond


def handler(event: dict[str, Any], context: object) -> Response:
    method = event["requestContext"]["http"]["method"]
    if method == "POST":
        # Imported here, so that a cold start for a file does not wait for boto3 and pydantic.
        from functions.aws.cloud import lambda_cloud
        from functions.web.console import sessions

        return sessions.handle_request(lambda_cloud(), event)
    if method not in ("GET", "HEAD"):
        return respond(405, "Open this address in a browser.\n", {"Allow": "GET, HEAD, POST"})
    response = files.serve(event["rawPath"], event.get("headers", {}).get("if-none-match", ""))
    return response | {"body": ""} if method == "HEAD" else response
