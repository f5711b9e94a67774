"""The real handlers, called in this process on a clock that jumps, with the local stack as their storage."""

import base64
import heapq
import importlib
import io
import json
import math
import os
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, redirect_stdout
from unittest.mock import patch

from benchmarks.meter import Meter
from functions.aws.cloud import lambda_cloud
from functions.store.devices import load_device

# What cannot be measured away from AWS: how long each service takes to answer, and what Lambda logs.
WAIT_S = {"dynamodb": 0.006, "sqs": 0.015, "s3": 0.03}
OTHER_WAIT_S = 0.04
PLATFORM_LOG_BYTES = 400
WHOLE_PROCESSOR_MB = 1769

_HANDLERS = {"alarms": "alerts", "features": "ingest", "live": "infer"}
_CONSUMED = ("alarms", "alerts", "status", "features", "live", "jobs", "records")


class Traffic:
    """Every message has an invocation to itself, which is the dearest case: a busy queue fills batches."""

    def __init__(self, stack):
        found = stack.cloud.client("lambda").list_functions()["Functions"]
        self.memory_mb = {each["Handler"].split(".")[-2]: each["MemorySize"] for each in found}
        os.environ.update(found[0]["Environment"]["Variables"], AWS_LAMBDA_FUNCTION_NAME="metered")
        self.cloud = lambda_cloud()
        self.meter = Meter(self.cloud.session)
        self.now_s = time.time()
        self._timers = []
        self._unmetered = stack.cloud

    def invoke(self, function, event):
        handler = importlib.import_module(f"functions.handlers.{function}").handler
        earlier, began_s = self.meter.requests.copy(), time.process_time()
        with redirect_stdout(io.StringIO()) as log:
            answer = handler(event, None)
        processor_s, memory_mb = time.process_time() - began_s, self.memory_mb[function]
        requests = self.meter.requests - earlier
        wait_s = sum(count * WAIT_S.get(service, OTHER_WAIT_S) for (service, _), count in requests.items())
        billed_s = processor_s * max(1, WHOLE_PROCESSOR_MB / memory_mb) + wait_s
        self.meter.units.update(
            {
                "lambda-request": 1,
                "lambda-gb-s": billed_s * memory_mb / 1024,
                "log-gb": (PLATFORM_LOG_BYTES + len(log.getvalue())) / 2**30,
                "processor_s": processor_s,
                "billed_s": billed_s,
            }
        )
        return answer

    def request(self, function, event):
        answer = self.invoke(function, event)
        assert answer["statusCode"] < 400, answer
        self.meter.units.update({"http-request": 1, "out-gb": len(json.dumps(answer)) / 2**30})
        self.wait(0)

    def publish(self, device_id, lane, payload):
        """What the device's message becomes once its rule has queued it."""
        self.meter.units.update(
            {"iot-rule": math.ceil(len(payload) / 5120), "messages": 1, "message_bytes": len(payload)}
        )
        envelope = {
            "lane": lane,
            "device": device_id,
            "certificate": load_device(self._unmetered.table, device_id).certificates[0],
            "received_ms": round(1000 * self.now_s),
            "payload": base64.b64encode(payload).decode(),
        }
        self._deliver(lane, json.dumps(envelope))
        self.wait(0)

    def wait(self, seconds):
        """Move the clock on, and deliver what the handlers have sent as it falls due."""
        end_s, queues = self.now_s + seconds, {url: name for name, url in self.cloud.settings.queues.items()}
        while True:
            while self.meter.sent:
                sent = self.meter.sent.pop()
                queue = queues[sent["QueueUrl"]]
                assert "dead" not in queue, sent["MessageAttributes"]
                if queue in _CONSUMED:
                    heapq.heappush(
                        self._timers, (self.now_s + sent["DelaySeconds"], queue, sent["MessageBody"])
                    )
            if not self._timers or self._timers[0][0] > end_s:
                break
            self.now_s, queue, body = heapq.heappop(self._timers)
            self._deliver(queue, body)
        self.now_s = end_s

    def measure(self, activity):
        """The units and the requests of one activity."""
        self.meter.units, self.meter.requests = Counter(), Counter()
        activity()
        return self.meter.units.copy(), self.meter.requests.copy()

    def _deliver(self, queue, body):
        name = self.cloud.settings.queues[queue].rpartition("/")[2]
        record = {"messageId": "1", "receiptHandle": "1", "body": body, "eventSourceARN": f"arn:{name}"}
        record["attributes"] = {"ApproximateReceiveCount": "1"}
        self.meter.units["sqs-request"] += 2 * math.ceil(len(body) / 65_536) + 1  # send, receive, delete
        answer = self.invoke(_HANDLERS.get(queue, queue), {"Records": [record]})
        assert not answer["batchItemFailures"], f"A message of the {queue} queue failed."


@contextmanager
def traffic_on(stack):
    with ExitStack() as exits:
        for queue in _CONSUMED:
            exits.enter_context(stack.paused(queue))
        exits.enter_context(patch.dict(os.environ, stack.env, clear=True))
        traffic = Traffic(stack)
        exits.enter_context(patch("time.time", lambda: traffic.now_s))
        yield traffic
