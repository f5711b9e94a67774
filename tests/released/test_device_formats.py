"""An upgraded agent reads what the released one left on the device, and goes on from there."""

import json
import shutil
import tomllib

import numpy as np
import pytest

from preictal.recordings import open_recording
from tests.released import current
from tests.released.examples import DEVICE, PATIENT
from tests.released.stored import RESTART_S, lost, offline_agent, opened_outbox, read_outbox


@pytest.fixture
def outbox_path(release, tmp_path):
    return shutil.copy(release / "outbox.db", tmp_path / "outbox.db")


@pytest.mark.parametrize("source", ["replay", "lsl", "brainflow"])
def test_every_key_of_a_config_keeps_its_value(release, source):
    path = release / "configs" / f"{source}.toml"

    assert lost(tomllib.loads(path.read_text()), current.load_config(path).model_dump(mode="json")) == []


def test_every_state_row_is_loaded_and_saved_again_with_all_its_values(outbox_path):
    released, _ = read_outbox(outbox_path)
    config = current.Config(cloud={"device": DEVICE, "namespace": "preictal", "endpoint": "localhost"})

    with opened_outbox(outbox_path) as outbox:
        rows = current.Checkpoint.load(outbox, config).rows()
        present = {name: json.loads(row.model_dump_json()) for name, row in rows.items()}

        assert lost(released, present | {"dropped": outbox.dropped}) == []


def test_waiting_messages_are_offered_for_sending_as_they_were_stored(outbox_path):
    _, (held, *released) = read_outbox(outbox_path)

    with opened_outbox(outbox_path) as outbox:
        before = [{name: getattr(each, name) for name in held} for each in outbox.waiting()]
        outbox.set_time_shift(7.0, held["boot"])
        dated = {each.id: (each.shift_s, each.payload) for each in outbox.waiting()}

    assert before == released
    assert dated[held["id"]] == (7.0, held["payload"])


@pytest.mark.parametrize(("version", "classifier"), [(4, "cascade"), (5, "logistic")])
def test_a_stored_model_still_verifies_and_loads(release, version, classifier):
    cache = current.ModelCache(release / "agent" / "state" / "models", release / "agent" / "model-key.pem")

    assert current.load_model(cache, PATIENT, version).model.manifest.classifier == classifier


def test_the_ring_holds_the_signal_that_the_agent_was_given(release):
    recording = open_recording(release / "recording.edf")
    [path] = (release / "agent" / "state" / "ring").iterdir()

    montage, chunk = current.decode_ring_file(path)

    assert (montage, chunk.start_s) == (recording.montage, recording.start.timestamp())
    given_uv = np.hstack([each.samples_uv for each in recording.chunks(60)])
    np.testing.assert_allclose(chunk.samples_uv, given_uv[:, : round(RESTART_S * montage.rate_hz)], atol=0.02)


def test_the_agent_goes_on_with_its_models_its_answered_warning_and_its_unsent_messages(release, tmp_path):
    home = shutil.copytree(release / "agent", tmp_path / "device")
    files = set((home / "state").rglob("*"))
    old_state, old_messages = read_outbox(home / "state" / "outbox.db")
    [(warning_id, old_alarm)] = old_state["alarms"]["alarms"].items()

    with offline_agent(home, release / "recording.edf", "second-boot", from_s=RESTART_S) as agent:
        agent.run()

    state, messages = read_outbox(home / "state" / "outbox.db")
    assert lost({name: old_state[name] for name in ("orders", "models")}, state) == []
    assert state["pulse"]["sequence"] > old_state["pulse"]["sequence"]
    assert state["monitor"]["warner"]["last_s"] > old_state["monitor"]["warner"]["last_s"]
    assert state["monitor"]["warner"]["warning"]["started_s"] == old_alarm["started_s"]
    assert list(state["alarms"]["alarms"]) == [warning_id]
    assert state["alarms"]["answered"] == {warning_id: old_alarm["level"]}
    assert {each["lane"] for each in old_messages} == {"alarms", "features"}
    assert messages[: len(old_messages)] == old_messages
    assert files <= set((home / "state").rglob("*"))
