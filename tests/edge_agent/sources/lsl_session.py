"""Streams through a real LSL outlet, and prints what the source made of it. Run only by test_lsl.py."""

import json
import os
import threading
import time

import numpy as np
from mne_lsl.lsl import StreamInfo, StreamOutlet, local_clock

from edge_agent.config import LslConfig
from edge_agent.sources.base import SourceFault
from edge_agent.sources.runner import open_source
from preictal.arrays import Chunk
from preictal.montage import Montage
from tests.support.waiting import wait_for

RATE_HZ = 200


def outlet(source_id):
    stream = StreamInfo("headset", "EEG", 3, RATE_HZ, "float64", source_id)
    stream.set_channel_names(["EEG T3-REF", "chest", "Cz"])
    stream.set_channel_types(["eeg", "ecg", "eeg"])
    stream.set_channel_units(["microvolts", "microvolts", "volts"])
    return StreamOutlet(stream)


def play(source_id, numbers, seen):
    """Each sample's value is its number, in microvolts."""
    montages = len(of_kind(seen, Montage))
    stream = outlet(source_id)
    wait_for(lambda: len(of_kind(seen, Montage)) > montages)
    began_s = local_clock()
    for part in np.split(numbers, len(numbers) // 10):
        stamps_s = began_s + (part - numbers[0]) / RATE_HZ
        time.sleep(max(0, stamps_s[-1] - local_clock()))
        stream.push_chunk(np.outer(part, [1, 1, 1e-6]), stamps_s)
    wait_for(lambda: any(chunk.samples_uv[0, -1] == numbers[-1] for chunk in of_kind(seen, Chunk)))


def of_kind(seen, kind):
    return [event for event in seen if isinstance(event, kind)]


def main():
    assert "LSLAPICFG" in os.environ, "Without the test's config, LSL would search the whole network."
    stop, seen = threading.Event(), []
    source = open_source(LslConfig(), time.monotonic)
    reader = threading.Thread(
        target=lambda: [seen.append(event) for event in source.events(stop)], daemon=True
    )
    reader.start()
    wait_for(lambda: seen)
    play("first", np.delete(np.arange(600), range(300, 400)), seen)
    play("again", np.arange(1000, 1100), seen)
    twins = [outlet("mine"), outlet("the-neighbours")]
    wait_for(lambda: f"{len(twins)} LSL streams" in of_kind(seen, SourceFault)[-1].detail)
    stop.set()
    reader.join()
    result = {
        "montages": [montage.model_dump() for montage in of_kind(seen, Montage)],
        "faults": [source_fault.detail for source_fault in of_kind(seen, SourceFault)],
        "chunks": [(chunk.start_s, chunk.samples_uv.tolist()) for chunk in of_kind(seen, Chunk)],
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
