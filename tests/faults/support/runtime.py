"""A Lambda runtime that runs the real handlers against the emulator, and makes their requests fail.

It is a separate process, which forks a new instance whenever one is killed. The handlers are unchanged: it
intercepts botocore's requests, and controls their clock so that no test waits for a timer.
"""

import importlib
import json
import os
import signal
import socket
import sys
import threading
import time
from collections import Counter

from botocore.awsrequest import AWSResponse
from botocore.exceptions import ReadTimeoutError
from botocore.httpsession import URLLib3Session

from functions.aws.cloud import lambda_cloud

REFUSALS = ("throttled", "failed", "timed-out")
FAULTS = (*REFUSALS, "response-lost", "responses-lost", "killed-before", "killed-after")

_READS = ("Get", "BatchGet", "Query", "List", "Describe", "Head")
_THROTTLES = {"s3": (503, "SlowDown"), "sns": (429, "Throttled")}


def is_write(request):
    return not request.partition(".")[2].startswith(_READS)


class FaultyRuntime:
    """Runs the invocations that arrive on a socket, and reports each AWS request back over it.

    An invocation's `fault` is injected into the `nth` call of its `request`, or into every request to its
    `service`.
    """

    def __init__(self, channel):
        self._invocations, self._reports = channel.makefile("r"), channel.makefile("w")
        self._lock = threading.RLock()
        self._call = threading.local()
        at_once = (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._http = URLLib3Session(timeout=120, proxies={}, socket_options=[at_once])
        self._invocation, self._counts, self.now_s = {}, Counter(), 0.0

    def serve(self):
        for line in self._invocations:
            self._invocation, self._counts = json.loads(line), Counter()
            self.now_s = self._invocation["now_s"]
            try:
                response = _handler(self._invocation["function"])(self._invocation["event"], None)
            except Exception:  # noqa: BLE001 - as Lambda does
                response = None
            self.report(ended=True, response=response)

    def report(self, **fields):
        with self._lock:
            self._reports.write(json.dumps(fields | {"now_s": self.now_s}, default=_as_text) + "\n")
            self._reports.flush()

    def sleep(self, seconds):
        self.now_s += seconds

    def begin(self, model, params, **_):
        vars(self._call).update(model=model, params=dict(params), tries=0)

    def send(self, request, **_):
        call = self._call
        if not call.tries:
            call.fault = self._choose_fault(call.model)
        call.tries += 1
        if call.fault in ("throttled", "failed"):
            return _refusal(request, call.model.service_model.service_name, call.fault)
        if call.fault == "killed-before":
            self._die()
        response = None if call.fault == "timed-out" else self._forward(request, call)
        if call.fault == "killed-after":
            self._die()
        if call.fault in ("timed-out", "responses-lost") or (call.fault, call.tries) == ("response-lost", 1):
            self.sleep(4)
            raise ReadTimeoutError(endpoint_url=request.url)
        return response

    def _choose_fault(self, model):
        service = model.service_model.service_name
        name, invocation = f"{service}.{model.name}", self._invocation
        with self._lock:
            injected = (invocation.get("request"), invocation.get("nth")) == (name, self._counts[name])
            injected |= invocation.get("service") == service
            self._counts[name] += 1
            self.report(request=name, injected=injected)
        return invocation["fault"] if injected else None

    def _forward(self, request, call):
        response = self._http.send(request)
        if response.status_code < 300:
            self.report(
                completed=f"{call.model.service_model.service_name}.{call.model.name}", params=call.params
            )
        return response

    def _die(self):
        with self._lock:
            os.kill(os.getpid(), signal.SIGKILL)


def _as_text(value):
    return bytes(value).decode(errors="replace")


def _handler(function):
    return importlib.import_module(f"functions.handlers.{function}").handler


def _refusal(request, service, fault):
    throttle = _THROTTLES.get(service, (400, "ThrottlingException"))
    status, code = throttle if fault == "throttled" else (500, "InternalError")
    error = f"<Error><Code>{code}</Code></Error>"
    bodies = {"s3": error, "sns": f"<ErrorResponse>{error}</ErrorResponse>"}
    response = AWSResponse(request.url, status, {"x-amzn-errortype": code}, None)
    response._content = bodies.get(service, json.dumps({"__type": code})).encode()
    return response


def main():
    runtime, cloud = FaultyRuntime(socket.socket(fileno=int(sys.argv[1]))), lambda_cloud()
    cloud.session.events.register("provide-client-params", runtime.begin)
    cloud.session.events.register_last("before-send", runtime.send)
    _ = cloud.table, cloud.s3, cloud.sqs, cloud.sns, cloud.kms, cloud.iot, cloud.iot_data
    for function in ("alerts", "links", "ingest", "status", "infer"):
        _handler(function)
    time.time, time.sleep = lambda: runtime.now_s, runtime.sleep
    while True:
        if not os.fork():
            runtime.serve()
            os._exit(0)
        if not os.WIFSIGNALED(os.wait()[1]):
            return
        runtime.report(ended=True, response=None)


if __name__ == "__main__":
    main()
