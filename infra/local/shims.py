"""Patches that make MiniStack behave more like AWS.

They replace its private functions, so its version is pinned exactly. docs/contributor/local-stack.md lists
the differences that remain.
"""

import asyncio
import functools
import io
import json
import ssl
import threading
import zipfile
from collections.abc import Callable
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from ministack import app
from ministack.core import iam_actions, lambda_runtime
from ministack.core.responses import json_response
from ministack.services import apigateway, iot, lambda_svc, sns, sqs
from ministack.services.cloudformation import provisioners

from infra.build.sources import ALL_PACKAGES
from infra.local.emulator import LAMBDA_LOG, MESSAGES_LOG
from infra.local_address import HOST, LocalAddress

_MAX_CONCURRENT_BATCHES = 2


def install(address: LocalAddress, folder: Path) -> None:
    """Apply every patch. Call this before the server starts."""
    _require_client_certificates()
    _advertise_local_broker(address)
    _serve_the_http_api_on_its_own_port(address)
    _treat_loopback_as_secure()
    _authorise_policy_attachment_by_its_target()
    _authorise_batches_as_their_single_actions()
    _lock_queues()
    _limit_event_source_concurrency()
    _use_host_libraries()
    _write_lambda_logs(folder / LAMBDA_LOG)
    _list_unconfirmed_subscriptions_as_pending()
    _redrive_failed_http_deliveries()
    _log_texts_and_emails(folder / MESSAGES_LOG)


class LoopbackEventLoop(asyncio.SelectorEventLoop):
    """An event loop that listens on loopback only.

    MiniStack's MQTT listener asks for every interface, whatever its settings say.
    """

    async def create_server(  # type: ignore[override]
        self, factory: Any, host: Any = None, port: Any = None, **options: Any
    ) -> Any:
        options |= {"host": None if options.get("sock") else HOST, "port": port}
        return await super().create_server(factory, **options)


def _replace(owner: object, name: str, replacement: object) -> None:
    getattr(owner, name)  # a name that MiniStack has dropped must fail here, not be ignored
    setattr(owner, name, replacement)


def _require_client_certificates() -> None:
    build = iot._mtls_build_ssl_context

    def strict_context() -> ssl.SSLContext:
        context: ssl.SSLContext = build()
        context.verify_mode = ssl.CERT_REQUIRED
        return context

    _replace(iot, "_mtls_build_ssl_context", strict_context)


def _advertise_local_broker(address: LocalAddress) -> None:
    endpoint = {"endpointAddress": f"{HOST}:{address.mqtt_port}"}
    _replace(iot, "_describe_endpoint", lambda _query: json_response(endpoint))


def _serve_the_http_api_on_its_own_port(address: LocalAddress) -> None:
    """Serve the HTTP API on the web port, as MiniStack's `ID.execute-api.127.0.0.1` does not resolve."""
    parse = app._parse_execute_api_url
    handlers = provisioners._RESOURCE_HANDLERS["AWS::ApiGatewayV2::Api"]

    def is_for_the_api(host: str) -> bool:
        return host.endswith(f":{address.web_port}")

    def route(host: str, path: str) -> Any:
        apis = list(apigateway._apis._data.values())
        if apis and is_for_the_api(host):
            return apis[-1]["apiId"], "$default", path
        return parse(host, path)

    def with_endpoint(provision: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(provision)
        def provisioned(*arguments: Any, **options: Any) -> Any:
            api_id, attributes = provision(*arguments, **options)
            return api_id, attributes | {"ApiEndpoint": address.web_url}

        return provisioned

    def skipped_for_the_api(shortcut: Callable[..., Any]) -> Callable[..., Any]:
        async def handle(method: str, path: str, headers: dict[str, str], *rest: Any) -> Any:
            return (
                None
                if is_for_the_api(headers.get("host", ""))
                else await shortcut(method, path, headers, *rest)
            )

        return handle

    _replace(app, "_parse_execute_api_url", route)
    # Otherwise MiniStack's own handlers would answer the API's /health, /login and the like.
    for name in ("_handle_pre_body_request", "_handle_post_body_shortcuts"):
        _replace(app, name, skipped_for_the_api(getattr(app, name)))
    handlers.update({step: with_endpoint(handlers[step]) for step in ("create", "update")})


def _treat_loopback_as_secure() -> None:
    """Treat every request as HTTPS. The emulator has only plain HTTP, which the bucket's policy refuses."""
    pin = app.pin_request_origin
    _replace(app, "pin_request_origin", lambda source_ip, _secure: pin(source_ip, True))


def _authorise_policy_attachment_by_its_target() -> None:
    """Authorise iot:AttachPolicy and iot:DetachPolicy on the certificate, as IAM does, and not on `*`."""
    extract = iam_actions.extract_resource_arn

    def resource(service: str, method: str, path: str, headers: Any, body: bytes, *rest: Any) -> Any:
        if service == "iot" and path.startswith("/target-policies/"):
            return json.loads(body)["target"]
        return extract(service, method, path, headers, body, *rest)

    _replace(iam_actions, "extract_resource_arn", resource)


def _authorise_batches_as_their_single_actions() -> None:
    """Authorise an SQS batch request as its single action, because IAM has no sqs:...Batch actions."""
    extract = iam_actions.extract_iam_action

    def action(service: str, *request: Any) -> Any:
        found = extract(service, *request)
        return found.removesuffix("Batch") if found and service == "sqs" else found

    _replace(iam_actions, "extract_iam_action", action)


def _lock_queues() -> None:
    """Put every queue operation under one lock.

    MiniStack's poller replaces a queue's list with a copy, under a lock that senders do not take. A message
    that is sent at that moment would be lost.
    """
    lock = threading.RLock()

    def locked(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            with lock:
                return function(*arguments, **options)

        return call

    _replace(sqs, "_queues_lock", lock)
    for name in ("_act_send_message", "_collect_msgs", "_dlq_sweep", "_expire_retained"):
        _replace(sqs, name, locked(getattr(sqs, name)))
    _replace(sns, "_deliver_to_sqs", locked(sns._deliver_to_sqs))
    sqs._HANDLERS.update({action: locked(handler) for action, handler in sqs._HANDLERS.items()})


def _limit_event_source_concurrency() -> None:
    """Limit each queue's concurrent batches. Each is a process, and a backlog would start a hundred."""
    allowed = lambda_svc._sqs_esm_concurrency
    _replace(
        lambda_svc, "_sqs_esm_concurrency", lambda *source: min(allowed(*source), _MAX_CONCURRENT_BATCHES)
    )
    _replace(lambda_svc, "_ESM_IDLE_WAKE_GAP_SECONDS", 0.005)


def _use_host_libraries() -> None:
    """Run functions on this interpreter's libraries if `sam build` packed them for another platform."""
    start = lambda_runtime.Worker.__init__

    def start_with_loadable_code(worker: Any, function: str, config: Any, code: bytes) -> None:
        start(worker, function, config, _loadable(code))

    _replace(lambda_runtime.Worker, "__init__", start_with_loadable_code)


def _loadable(code: bytes) -> bytes:
    """Return a function's zip, without its libraries if this interpreter cannot load their extensions."""
    with zipfile.ZipFile(io.BytesIO(code)) as archive:
        names = archive.namelist()
        extensions = [name for name in names if ".cpython-" in name and name.endswith(".so")]
        if all(name.endswith(EXTENSION_SUFFIXES[0]) for name in extensions):
            return code
        own_code = io.BytesIO()
        with zipfile.ZipFile(own_code, "w") as kept:
            for name in names:
                if name.partition("/")[0] in ALL_PACKAGES:
                    kept.writestr(name, archive.read(name))
    return own_code.getvalue()


def _write_lambda_logs(path: Path) -> None:
    """Stream the functions' output to a file.

    MiniStack would wait up to 50 ms after each call for output, and keep all of it in memory.
    """
    log = path.open("wb", buffering=0)

    def write(function: str, text: str) -> None:
        log.write("".join(f"[{function}] {line}\n" for line in text.splitlines()).encode(errors="replace"))

    def copy_output(worker: Any) -> None:
        for line in worker._proc.stderr:
            write(worker.func_name, line)

    def write_traceback(function: Any, _request_id: str, text: str, *_: object, **__: object) -> None:
        write(function.get("config", function)["FunctionName"], text)

    _replace(lambda_runtime.Worker, "_read_stderr", copy_output)
    _replace(lambda_runtime.Worker, "_drain_stderr_bounded", lambda _worker: "")
    _replace(lambda_svc, "_emit_lambda_logs", write_traceback)


def _list_unconfirmed_subscriptions_as_pending() -> None:
    list_by_topic = sns._list_subscriptions_by_topic

    def listed(parameters: Any) -> Any:
        status, headers, body = list_by_topic(parameters)
        for subscription in _subscriptions(sns._p(parameters, "TopicArn")):
            if not subscription["confirmed"]:
                body = body.replace(subscription["arn"].encode(), b"PendingConfirmation")
        return status, headers, body

    _replace(sns, "_list_subscriptions_by_topic", listed)


def _redrive_failed_http_deliveries() -> None:
    """Send a failed HTTP delivery to its subscription's dead-letter queue, which MiniStack does not do.

    SNS would retry first. This tries only once.
    """
    post = sns._http_post_sync

    def post_or_redrive(endpoint: str, envelope: str, kind: str) -> Any:
        try:
            return post(endpoint, envelope, kind)
        except OSError:
            if kind == "Notification":
                _redrive(endpoint, envelope)
            raise

    _replace(sns, "_http_post_sync", post_or_redrive)


def _redrive(endpoint: str, envelope: str) -> None:
    topic = json.loads(envelope)["TopicArn"]
    for subscription in _subscriptions(topic):
        policy = subscription["attributes"].get("RedrivePolicy")
        if policy and subscription["endpoint"] == endpoint:
            queue = json.loads(policy)["deadLetterTargetArn"]
            sns._deliver_to_sqs(queue, envelope, False, "", topic_arn=topic)


def _log_texts_and_emails(path: Path) -> None:
    """Write SMS and email deliveries to a file, so that a user can see them. MiniStack drops them."""
    log = path.open("wb", buffering=0)
    fan_out = sns._fanout

    def write_and_fan_out(
        topic: str,
        message_id: str,
        message: str,
        subject: str,
        structure: str = "",
        *rest: Any,
        **options: Any,
    ) -> None:
        for subscription in _subscriptions(topic):
            if (protocol := subscription["protocol"]) in ("sms", "email"):
                text = sns._resolve_message_for_protocol(message, structure, protocol)
                log.write(f"{protocol} to {subscription['endpoint']}\n{text}\n\n".encode())
        fan_out(topic, message_id, message, subject, structure, *rest, **options)

    _replace(sns, "_fanout", write_and_fan_out)


def _subscriptions(topic_arn: str) -> list[dict[str, Any]]:
    topic = sns._topic_by_arn_any_scope(topic_arn)
    return list(topic["subscriptions"]) if topic else []
