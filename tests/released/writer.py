"""Write every fixture with the code that is imported. `generate.py` runs this inside a checkout."""

import base64
import hashlib
import json
import shutil
import sqlite3
import sys
import tarfile
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory

import numpy as np
import tomli_w
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from pydantic import TypeAdapter

import preictal
import tests.conftest  # noqa: F401  (it keeps AWS's libraries from any real account)
from preictal.arrays import Chunk, FeatureBlock
from preictal.bundle import Bundle
from preictal.model import Model
from preictal.recordings import Placed, open_recording
from tests.released import current, stored, surface
from tests.released.commands import json_commands, run
from tests.released.examples import DEVICE, PATIENT, TIME_S, examples
from tests.support.waiting import wait_for

_RECORDING_S = 96
_BUNDLES = {"single-stage": "baseline", "cascade": "lightweight"}
_CONFIG = {
    "format": 1,
    "state_dir": "/var/lib/preictal",
    "cloud": {
        "device": DEVICE,
        "namespace": "clinic",
        "endpoint": "broker.example.test",
        "port": 443,
        "certificate": "/etc/preictal/a.pem",
        "private_key": "/etc/preictal/b.key",
        "ca": "/etc/preictal/c.pem",
        "model_key": "/etc/preictal/d.pem",
        "patient": PATIENT,
        "upload_features": True,
        "keep_alive_s": 45,
    },
    "model": {"path": "/etc/preictal/patient.model"},
    "alarm": {
        "buzzer_pin": 18,
        "button_pin": 23,
        "light_pin": 24,
        "sound": "/etc/preictal/alarm.wav",
        "player": ["paplay"],
        "command": ["/usr/local/bin/lamp", "on"],
    },
    "settings": {
        "heartbeat_s": 45,
        "batch_s": 120,
        "outbox_mb": 100,
        "ring_hours": 12,
        "ring_mb": 512,
        "reserve_mb": 32,
        "live_batch_s": 5,
        "signal_lost_s": 20,
        "unusable_s": 90,
        "drain_s": 15,
    },
}
_ANY_SOURCE = {"channels": ["F7-T7", "T7-P7"], "mains_hz": 60, "units": "mV"}
_LIVE_SOURCE = {"labels": ["T7-P7", "F7-T7"], "rate_check_s": 20}
_SOURCES = {
    "replay": {
        "path": "/srv/eeg/night.edf",
        "speed": 4,
        "start": "2026-03-01T22:00:00Z",
        "from_s": 10,
        "until_s": 70,
        "rate_hz": 250,
        "timezone": "Europe/Berlin",
        "wait_s": 5,
    },
    "lsl": _LIVE_SOURCE | {"name": "Headset", "source_id": "headset-1", "type": "ExG"},
    "brainflow": _LIVE_SOURCE
    | {
        "board": "PLAYBACK_FILE_BOARD",
        "master_board": 2,
        "file": "/srv/eeg/night.csv",
        "serial_port": "/dev/ttyUSB0",
        "mac_address": "00:00:5e:00:53:01",
        "serial_number": "1234",
        "ip_address": "192.0.2.1",
        "ip_port": 6677,
        "other_info": "more",
        "commands": ["x1060110X"],
    },
}


def main(folder):
    assert Path(preictal.__file__).resolve().parents[1] == Path.cwd().resolve(), preictal.__file__
    for name in ("agent", "batches", "bundles", "configs", "surface"):
        (folder / name).mkdir(parents=True)
    _write_documents(folder)
    _write_configs(folder / "configs")
    _write_recording_and_bundles(folder)
    _write_features(folder)
    _write_batches(folder)
    _write_job_output(folder)
    _write_outbox(folder)
    _write_agent_state(folder)
    _write_json(folder / "names.json", stored.derived_names(folder))
    for name, describe in surface.SECTIONS.items():
        (folder / "surface" / f"{name}.txt").write_text(surface.to_text(describe(folder)))
    printed = surface.from_text((folder / "surface" / "json-outputs.txt").read_text())
    missing = set(json_commands()) - {path[0].partition(" (")[0] for path in printed}
    assert not missing, f"Run these in commands.py or operator_commands.py: {missing}"


def _write_json(path, groups):
    """One line for each example."""

    def lines(value):
        if not isinstance(value, list):
            return json.dumps(value)
        return "[\n" + ",\n".join(f"  {json.dumps(each)}" for each in value) + "\n ]"

    entries = (f" {json.dumps(name)}: {lines(value)}" for name, value in groups.items())
    path.write_text("{\n" + ",\n".join(entries) + "\n}\n")


def _write_documents(folder):
    kinds = {name: resolve_name(place) for name, place in current.ITEMS.items()}
    current.openapi()  # imports every module that defines an item
    missing = _leaf_classes(current.Item) - set(kinds.values())
    assert not missing, f"Add these to current.ITEMS: {missing}"
    rows = {
        name: [stored.row_of(item.model_copy(update={"revision": 6})) for item in examples(kind)]
        for name, kind in kinds.items()
    }
    _write_json(folder / "table.json", rows)

    messages = {
        lane: [json.loads(message.encode()) for message in examples(resolve_name(kind))]
        for lane, (kind, _) in current.LANES.items()
    }
    _write_json(folder / "messages.json", messages)

    documents = {}
    for name, place in current.DOCUMENTS.items():
        kind = resolve_name(place)
        documents[name] = [json.loads(TypeAdapter(kind).dump_json(each)) for each in examples(kind)]
    _write_json(folder / "documents.json", documents)

    link = {"contact": f"{PATIENT}-abcde", "alert": "abcdefg234"}
    token = current.sign_link(stored.LINK_MAC_KEY, current.LinkTarget(**link), TIME_S)
    _write_json(folder / "link.json", link | {"token": token, "signed_s": TIME_S})


def _leaf_classes(kind):
    return {leaf for child in kind.__subclasses__() for leaf in _leaf_classes(child)} or {kind}


def _write_configs(folder):
    for kind, source in _SOURCES.items():
        path = folder / f"{kind}.toml"
        path.write_text(tomli_w.dumps(_CONFIG | {"source": {"kind": kind, **_ANY_SOURCE, **source}}))
        config = current.load_config(path)
        assert config.model_dump(exclude_unset=True) == config.model_dump(), f"{path.name} lacks a key"


def _write_recording_and_bundles(folder):
    """Two trained models, and the signal ten minutes before a seizure that they have not seen."""
    start = datetime(2026, 3, 1, 8, tzinfo=UTC)
    patient = current.Patient(
        seed=3, channels=2, rate_hz=256, seizures=4, seizure_interval_s=10_800, start=start
    )
    timeline = current.simulate(patient)
    past = replace(timeline, recordings=timeline.recordings[:-1], seizures=timeline.seizures[:-1])
    last = timeline.recordings[-1].recording
    from_s, rate_hz = int(last.seizures[0].onset_s) - 600, patient.rate_hz
    whole_uv = np.hstack([chunk.samples_uv for chunk in last.chunks(3600)])
    chunk = Chunk(0.0, whole_uv[:, from_s * rate_hz : (from_s + _RECORDING_S) * rate_hz])
    excerpt = replace(
        last,
        start=last.start + timedelta(seconds=from_s),
        duration_s=_RECORDING_S,
        chunks=lambda _: iter([chunk]),
        seizures=(),
    )
    current.write_edf([Placed(0, excerpt)], folder)[0].rename(folder / "recording.edf")

    settings, risks = current.TrainingSettings(interictal_margin_s=2700, cluster_s=3600), {}
    for name, method_name in _BUNDLES.items():
        method = current.METHODS[method_name]
        bundle = current.train(current.read_history(past, [method.feature_set]).data, method, settings).bundle
        assert len(bundle.stages) == (2 if name == "cascade" else 1)
        bundle.save(folder / "bundles" / f"{name}.bundle")
        block = stored.features_of(folder / "recording.edf", method.feature_set, bundle.manifest.montage)
        model = Model(bundle)
        risks[name] = model.risk(block).tolist()
        if name == "cascade":
            warning = next(filter(None, map(model.warner().step, block.end_s.tolist(), risks[name])))
            risks["cascade's warning"] = {"started_s": warning.started_s, "ends_s": warning.ends_s}
    _write_json(folder / "bundles" / "risks.json", risks)


def _write_features(folder):
    arrays = {}
    for name in current.FEATURE_SETS:
        block = stored.features_of(folder / "recording.edf", name)
        assert block.usable[: stored.KEPT_WINDOWS].all()
        arrays |= {
            f"{name}.names": np.array(block.names),
            f"{name}.start_s": block.start_s,
            f"{name}.end_s": block.end_s,
            f"{name}.values": block.values[: stored.KEPT_WINDOWS],
        }
    np.savez_compressed(folder / "feature-sets.npz", **arrays)
    run("features", folder / "recording.edf", "--out", folder / "features.npz")


def _write_batches(folder):
    montage = open_recording(folder / "recording.edf").montage.model_copy(update={"mains_hz": 50})
    features = stored.features_of(folder / "recording.edf", "spectral6").shifted(TIME_S)
    features.usable[1], features.values[1] = False, 0
    risks = replace(features, names=("risk",), values=np.array([[0.25], [0], [0.875]], np.float32))
    live = replace(
        features, names=(*features.names, "stage-1:risk"), values=np.hstack([features.values, risks.values])
    )
    samples_uv = next(iter(open_recording(folder / "recording.edf").chunks(1))).samples_uv[:, :8]
    step_s = 1 / montage.rate_hz
    clip = FeatureBlock(
        montage.channels, step_s, TIME_S + step_s * np.arange(8), samples_uv.T, np.ones(8, bool)
    )
    batches = {
        "features": ({"feature_set": "spectral6"}, features),
        "risks": ({"feature_set": "risk", "model_version": 4}, risks),
        "live": ({"feature_set": "spectral6", "model_version": 4, "stream": "s1", "sequence": 7}, live),
        "clip": ({"feature_set": "clip"}, clip),
    }
    contents = {}
    for name, (header, block) in batches.items():
        batch = current.Batch(current.Header(montage=montage, **header), block)
        (folder / "batches" / f"{name}.pfb").write_bytes(batch.encode())
        contents[name] = stored.describe_batch(batch)
    _write_json(folder / "batches" / "contents.json", contents)


def _write_job_output(folder):
    job = current.job
    with TemporaryDirectory() as temporary, tarfile.open(folder / "job-output.tar.gz", "w:gz") as archive:
        files = Path(temporary)
        (files / job.RESULT).write_text(examples(job.JobResult)[0].model_dump_json())
        (files / job.REPORT).write_text("<!doctype html><title>Report</title>")
        shutil.copy(folder / "bundles" / "single-stage.bundle", files / job.BUNDLE)
        np.savez(files / job.WEIGHTS, bias=np.ones(2, np.float32))
        for path in sorted(files.iterdir()):
            member = tarfile.TarInfo(path.name)
            member.size = path.stat().st_size
            with path.open("rb") as file:
                archive.addfile(member, file)


def _write_outbox(folder):
    """Every state row with every field set, a message on each lane, and one that waits for the true time."""
    state = {name: examples(resolve_name(place))[0] for name, place in current.STATE_ROWS.items()}
    sent = {lane: stored.read_json(folder / "messages.json")[lane] for lane in ("alarms", "status")}
    payloads = [(lane, json.dumps(each).encode()) for lane in sent for each in sent[lane][:2]]
    payloads += [(lane, (folder / "batches" / f"{lane}.pfb").read_bytes()) for lane in ("live", "features")]
    messages = [
        current.OutboxMessage(
            lane, payload, 2.5 if at else None, f"key-{at}", PATIENT, "first-boot", 100 + at
        )
        for at, (lane, payload) in enumerate(payloads)
    ]
    with stored.opened_outbox(folder / "outbox.db") as outbox:
        outbox.dropped = 6
        oldest = current.OutboxMessage("features", bytes(2**20))  # gives way, and is counted
        outbox.commit([oldest, *messages], current.Checkpoint(**state).rows())
    with closing(sqlite3.connect(folder / "outbox.db")) as database:
        database.execute("VACUUM")


def _write_agent_state(folder):
    """The folder of a real agent that warned offline, had its button pressed and was stopped."""
    with TemporaryDirectory() as temporary:
        home = Path(temporary)
        state = home / "state"
        _store_signed_models(folder, home)
        desired = {"patient": PATIENT, "upload_features": True, "upload_clips": True}
        orders = {"device": DEVICE, "desired": desired | {"active_model": 4, "silent_model": 5}}
        rows = {"orders": orders, "models": {"patient": PATIENT, "active": 4, "silent": 5}}
        with stored.opened_outbox(state / "outbox.db") as outbox:
            outbox.commit(
                state={name: resolve_name(current.STATE_ROWS[name])(**row) for name, row in rows.items()}
            )
        recording = folder / "recording.edf"
        with (
            stored.offline_agent(home, recording, "first-boot", until_s=stored.RESTART_S) as agent,
            stored.running(agent),
        ):
            wait_for(lambda: (status := current.read_status(state)) and status.sounding)
            agent.press()
            wait_for(lambda: not current.read_status(state).sounding)
        (state / "status.json").unlink()
        # A replay's bookmark holds the recording's path, which must not stay behind in a free page.
        with closing(sqlite3.connect(state / "outbox.db")) as database:
            database.execute("VACUUM")
        shutil.copytree(state, folder / "agent" / "state")
        shutil.copy(home / "model-key.pem", folder / "agent")


def _store_signed_models(folder, home):
    """The private key is thrown away."""
    key = ec.generate_private_key(ec.SECP256R1())
    formats = serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    (home / "model-key.pem").write_bytes(key.public_key().public_bytes(*formats))
    (home / "state" / "models").mkdir(parents=True)
    cache = current.ModelCache(home / "state" / "models", home / "model-key.pem")
    for version, name in ((4, "cascade"), (5, "single-stage")):
        content = Bundle.load(folder / "bundles" / f"{name}.bundle").to_bytes()
        sha256 = hashlib.sha256(content).hexdigest()
        signature = key.sign(current.model_statement(PATIENT, version, sha256), ec.ECDSA(hashes.SHA256()))
        offer = current.ModelOffer(
            version=version,
            url="",
            size_bytes=len(content),
            sha256=sha256,
            patient=PATIENT,
            signature=base64.b64encode(signature).decode(),
        )
        current.store_model(cache, offer, content, current.model_from_bytes)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
