"""From a device's features to S3, and what becomes of messages that cannot be stored."""

import base64
import json
import time
import zlib

import numpy as np
import pytest

from functions.operations import dead_letters, patients
from functions.store.features import list_batches
from tests.support.cli import preictal
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import MARCH_1_S, features, versions
from tests.support.stack import wait_for
from tests.support.stored import read_features


@pytest.fixture
def ada(stack, tmp_path):
    return enrol(stack.cloud, tmp_path)


def dead_letters_of(stack, device):
    found = dead_letters.list_dead_letters(
        stack.cloud, OPERATOR, dead_letters.DeadLetterQuery(queue="features")
    )
    return [dead_letter for dead_letter in found.letters if dead_letter.device == device]


def offsets(stack, patient):
    batches = read_features(stack.cloud, patient, "spectral6")
    return [int(start_s - MARCH_1_S) for batch in batches for start_s in batch.block.start_s]


def test_the_agent_streams_a_real_recording_and_s3_equals_the_features_command(stack, shared_data, tmp_path):
    recording = shared_data / "chbmit_2ch" / "chb11" / "chb11_99.edf"
    patient = stack.cli_json("patient", "add", "Ada", "--features")["id"]
    stack.cli("detection", "set", patient, "--no-seizure-alarm")
    config = stack.cli_json("device", "add", "--patient", patient, "--out", tmp_path / "device")["config"]
    replay = "--replay", recording, "--speed", 0, "--start", "2026-02-28T23:58:00Z"
    with stack.agent(config, *replay) as agent:
        assert agent.wait(120) == 0
    stack.drain("features")

    assert preictal("features", recording, "--set", "spectral6", "--out", tmp_path / "f.npz").returncode == 0
    expected = np.load(tmp_path / "f.npz")
    [batch] = read_features(stack.cloud, patient, "spectral6")
    assert batch.block.values.shape[0] == 810 // 30
    assert batch.block.names == tuple(expected["names"])
    np.testing.assert_array_equal(batch.block.values, expected["features"])
    np.testing.assert_array_equal(batch.block.usable, expected["usable"])
    np.testing.assert_array_equal(batch.block.start_s - (MARCH_1_S - 120), expected["start_s"])
    assert {one.key.split("/")[2] for one in list_batches(stack.cloud, patient)} == {
        "2026-02-28",
        "2026-03-01",
    }


def test_duplicates_and_disorder_change_nothing_and_bad_messages_are_dead_lettered_alone(stack, ada):
    first, second, third = (features(MARCH_1_S + start_s).encode() for start_s in (0, 300, 600))
    bomb = first[:4] + zlib.compress(bytes(50 * 2**20))
    with stack.paused("features"), ada.connect() as device:
        for payload in (third, first, b"not a batch", third, second[:-9], second, bomb, first):
            device.send("features", payload)
        wait_for(lambda: stack.depth("features") >= 8)
    stack.drain("features")

    assert offsets(stack, ada.patient) == list(range(0, 900, 30))
    assert len(versions(stack.cloud, f"features/{ada.patient}/")) == 3
    letters = [
        each for each in stack.cli_json("dead-letters", "list")["letters"] if each["device"] == ada.device
    ]
    assert sorted(dead_letter["reason"] for dead_letter in letters) == [
        "The batch is cut short.",
        "The batch unpacks to more than the limit of 4194304 bytes.",
        "The message is not a feature batch.",
    ]
    dropped, *kept = (dead_letter["id"] for dead_letter in letters)
    assert stack.cli("dead-letters", "drop", dropped).stdout == "Dropped 1.\n"
    choice = dead_letters.DeadLetterChoice(ids=kept)
    assert len(dead_letters.redrive_dead_letters(stack.cloud, OPERATOR, choice).letters) == 2
    stack.drain("features")
    again = [dead_letter.id for dead_letter in dead_letters_of(stack, ada.device)]
    assert (len(again), set(again) & set(kept)) == (2, set())
    dead_letters.drop_dead_letters(stack.cloud, OPERATOR, dead_letters.DeadLetterChoice(ids=again))


def test_what_a_rule_could_not_queue_and_what_sqs_gave_up_on_are_redriven_and_stored(stack, ada):
    cloud, queues = stack.cloud, stack.cloud.settings.queues
    with stack.paused("features"), ada.connect() as device:
        device.send("features", features(MARCH_1_S))
        wait_for(lambda: stack.depth("features"))
        wait_for(
            lambda: (
                not cloud.sqs.receive_message(QueueUrl=queues["features"], VisibilityTimeout=0).get(
                    "Messages"
                )
            ),
            every=0,
        )
    # The document as AWS's guide to a rule's error action gives it.
    failure = {
        "ruleName": "preictal_features",
        "topic": f"preictal/{ada.device}/features",
        "cloudwatchTraceId": "7e146a2c-95b5-6caf-98b9-50e3969734c7",
        "clientId": ada.device,
        "base64OriginalPayload": base64.b64encode(features(MARCH_1_S + 300).encode()).decode(),
        "failures": [{"failedAction": "SqsAction", "failedResource": "q", "errorMessage": "Throttled."}],
    }
    cloud.sqs.send_message(QueueUrl=queues["dead_letters"], MessageBody=json.dumps(failure))

    letters = dead_letters_of(stack, ada.device)
    assert sorted(dead_letter.origin for dead_letter in letters) == ["gave-up", "rule-failed"]
    assert stack.cli("dead-letters", "redrive", *(each.id for each in letters)).stdout == "Sent back 2.\n"
    stack.drain("features")
    assert offsets(stack, ada.patient) == list(range(0, 600, 30))


def test_consent_switches_the_agents_uploads_on_and_off(stack, shared_data, tmp_path):
    ada = enrol(stack.cloud, tmp_path, consent={}, seizure_alarm=False)
    replay = "--replay", shared_data / "chbmit_2ch" / "chb11" / "chb11_99.edf", "--until-s", 300, "--speed", 0
    for consent in (True, False):
        patients.set_consent(stack.cloud, OPERATOR, ada.patient, patients.ConsentChange(features=consent))
        start = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(MARCH_1_S + 3600 * (not consent)))
        with stack.paused("features"), stack.agent(ada.config, *replay, "--start", start) as agent:
            assert agent.wait(120) == 0
            assert bool(stack.depth("features")) == consent
        stack.drain("features")
    assert offsets(stack, ada.patient) == list(range(0, 300, 30))
