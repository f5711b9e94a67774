"""Calls the real handlers in this process, on a simulated clock, with the local stack as their storage."""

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

from benchmarks.usage_meter import UsageMeter
from functions.aws.cloud import lambda_cloud
from functions.store.devices import load_device

# Estimates of what cannot be measured away from AWS: each service's latency, and Lambda's own log lines.
LATENCY_S = {"dynamodb": 0.006, "sqs": 0.015, "s3": 0.03}
OTHER_LATENCY_S = 0.04
PLATFORM_LOG_BYTES = 400
FULL_VCPU_MB = 1769

_HANDLERS = {"alarms": "alerts", "features": "ingest", "live": "infer"}
_CONSUMED = ("alarms", "alerts", "status", "features", "live", "jobs", "records")


class CloudSimulator:
    """Delivers messages and requests to the handlers, and counts their usage in `meter`.

    Each message gets its own invocation. That is the most expensive case, since a busy queue fills batches.
    """

    def __init__(self, stack):
        found = stack.cloud.client("lambda").list_functions()["Functions"]
        self.memory_mb = {each["Handler"].split(".")[-2]: each["MemorySize"] for each in found}
        os.environ.update(found[0]["Environment"]["Variables"], AWS_LAMBDA_FUNCTION_NAME="metered")
        self.cloud = lambda_cloud()
        self.meter = UsageMeter(self.cloud.session)
        self.now_s = time.time()
        self._timers = []
        self._unmetered = stack.cloud

    def invoke(self, function, event):
        """Call a handler, and count the Lambda time and the logs that it would be billed for."""
        handler = importlib.import_module(f"functions.handlers.{function}").handler
        earlier, began_s = self.meter.requests.copy(), time.process_time()
        with redirect_stdout(io.StringIO()) as log:
            response = handler(event, None)
        processor_s, memory_mb = time.process_time() - began_s, self.memory_mb[function]
        requests = self.meter.requests - earlier
        wait_s = sum(
            count * LATENCY_S.get(service, OTHER_LATENCY_S) for (service, _), count in requests.items()
        )
        billed_s = processor_s * max(1, FULL_VCPU_MB / memory_mb) + wait_s
        self.meter.units.update(
            {
                "lambda-request": 1,
                "lambda-gb-s": billed_s * memory_mb / 1024,
                "log-gb": (PLATFORM_LOG_BYTES + len(log.getvalue())) / 2**30,
                "processor_s": processor_s,
                "billed_s": billed_s,
            }
        )
        return response

    def request(self, function, event):
        """Send an HTTP request to a handler, then deliver the tasks that it queued."""
        response = self.invoke(function, event)
        assert response["statusCode"] < 400, response
        self.meter.units.update({"http-request": 1, "out-gb": len(json.dumps(response)) / 2**30})
        self.wait(0)

    def publish(self, device_id, lane, payload):
        """Deliver a device's MQTT message to its handler, in the envelope that the IoT rule adds."""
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
        """Advance the clock, delivering each task that the handlers have queued when it is due."""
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
        """Run one activity, and return its billed units and its requests."""
        self.meter.units, self.meter.requests = Counter(), Counter()
        activity()
        return self.meter.units.copy(), self.meter.requests.copy()

    def _deliver(self, queue, body):
        name = self.cloud.settings.queues[queue].rpartition("/")[2]
        record = {"messageId": "1", "receiptHandle": "1", "body": body, "eventSourceARN": f"arn:{name}"}
        record["attributes"] = {"ApproximateReceiveCount": "1"}
        self.meter.units["sqs-request"] += 2 * math.ceil(len(body) / 65_536) + 1  # send, receive, delete
        response = self.invoke(_HANDLERS.get(queue, queue), {"Records": [record]})
        assert not response["batchItemFailures"], f"A message of the {queue} queue failed."


@contextmanager
def cloud_simulator_for(stack):
    """Yield a simulator that replaces the stack's own queue consumers, and controls `time.time`."""
    with ExitStack() as exits:
        for queue in _CONSUMED:
            exits.enter_context(stack.paused(queue))
        exits.enter_context(patch.dict(os.environ, stack.env, clear=True))
        simulator = CloudSimulator(stack)
        exits.enter_context(patch("time.time", lambda: simulator.now_s))
        yield simulator
