"""Trying the link, the source and the saved state once, while no agent is using them."""

import queue
import sqlite3
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from edge_agent.config import CloudConfig, ReplayConfig, SourceConfig
from edge_agent.desired_state import DesiredState
from edge_agent.detection.monitor import SavedDetector
from edge_agent.sources.base import SourceFault
from edge_agent.sources.runner import open_source
from edge_agent.uplink.database import Database
from edge_agent.uplink.mqtt import MqttClient
from edge_agent.uplink.shadow import ShadowReader, ShadowResponse
from preictal.arrays import Samples
from preictal.errors import InputError
from preictal.montage import Montage
from preictal.signal.quality import grade

_LISTEN_S = 3.0


def ask_the_broker(cloud: CloudConfig, wait_s: float) -> tuple[ShadowResponse | None, str | None]:
    """The shadow, or why there is no answer."""
    messages: queue.SimpleQueue[tuple[str, bytes]] = queue.SimpleQueue()
    link = MqttClient(cloud, lambda topic, payload: messages.put((topic, payload)))
    reader = ShadowReader(link)
    deadline_s = time.monotonic() + wait_s
    link.start()
    try:
        while link.problem is None and time.monotonic() < deadline_s:
            reader.tick(time.monotonic())
            with suppress(queue.Empty):
                if answer := reader.receive(*messages.get(timeout=0.05), time.monotonic()):
                    return answer, None
        return None, link.problem or f"{'the shadow' if link.up else 'the broker'} did not answer"
    finally:
        link.stop()


def saved_detection(folder: Path) -> tuple[DesiredState | None, bool]:
    """The saved orders, and whether the seizure alarm is on where neither they nor the config say."""
    if (path := folder / "outbox.db").exists():
        with suppress(sqlite3.Error, ValidationError, KeyError), closing(Database(path)) as database:
            state = database.state()
            by_default = (
                "detector" in state and SavedDetector.model_validate_json(state["detector"]).alarm_by_default
            )
            return DesiredState.model_validate_json(state["orders"]), by_default
    return None, True


def listen(config: SourceConfig | None, wait_s: float) -> tuple[Montage, list[str]]:
    """The source's montage, and which of its channels are unusable over a few seconds."""
    if isinstance(config, ReplayConfig):
        config = config.model_copy(update={"speed": 0})
    source, stop = open_source(config, time.monotonic), threading.Event()
    timer = threading.Timer(wait_s, stop.set)
    timer.start()
    montage = None
    heard: list[Samples] = []
    trouble = "The source sends no samples. Check that it is on and streaming."
    try:
        for event in source.events(stop):
            if isinstance(event, SourceFault):
                trouble = event.detail
                stop.set()
            elif isinstance(event, Montage):
                montage = event
            elif montage:
                heard.append(event.samples_uv)
                if sum(each.shape[1] for each in heard) >= _LISTEN_S * montage.rate_hz:
                    stop.set()
    finally:
        timer.cancel()
    if not (montage and heard):
        raise InputError(trouble)
    samples_uv = np.concatenate(heard, axis=1)[:, : round(_LISTEN_S * montage.rate_hz)]
    return montage, [
        montage.channels[row] for row in grade(samples_uv[None], montage.rate_hz)[0].nonzero()[0]
    ]
