"""HTTP events in API Gateway's payload format 2.0, which leaves out empty fields."""

import base64
from urllib.parse import parse_qsl


def http_event(method, target, user=None, body=None, content_type=None):
    """Return the event for a request. A body is base64-encoded unless its content type is JSON."""
    path, _, query = target.partition("?")
    context = {"stage": "$default", "http": {"method": method, "path": path}}
    event = {"version": "2.0", "rawPath": path, "rawQueryString": query, "isBase64Encoded": False}
    event |= {"headers": {"content-type": content_type} if content_type else {}, "requestContext": context}
    if user:
        context["authorizer"] = {"jwt": {"claims": {"sub": user}, "scopes": None}}
    if query:
        event["queryStringParameters"] = dict(parse_qsl(query))
    if path.startswith("/a/"):
        event["pathParameters"] = {"token": path.removeprefix("/a/")}
    if body is not None and content_type == "application/json":
        event["body"] = body
    elif body is not None:
        event |= {"body": base64.b64encode(body.encode()).decode(), "isBase64Encoded": True}
    return event
