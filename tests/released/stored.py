"""Opening what the writer and the tests both use: table rows, batches, the outbox and the agent."""

import json
import socket
import sqlite3
import threading
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from pkgutil import resolve_name
from types import SimpleNamespace

import tomli_w
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from preictal.extractor import Extractor
from preictal.recordings import open_recording
from tests.released import current
from tests.released.examples import DEVICE, PATIENT
from tests.support.waiting import DEADLINE_S

RELEASES = sorted(Path(__file__).with_name("fixtures").glob("*/"))
KEPT_WINDOWS = 2
LINK_MAC_KEY = b"only for tests"
RESTART_S = 60
"""How far into the recording the released agent was stopped."""

_JOB_FILES = ("REQUEST", "LABELS", "RESULT", "BUNDLE", "REPORT", "WEIGHTS")


def read_json(path):
    return json.loads(path.read_text())


def lost(released, present, path=""):
    """The keys and values of a JSON document that another lacks. Added keys do not count."""
    if isinstance(released, dict) and isinstance(present, dict):
        return [
            each
            for key, value in released.items()
            for each in (lost(value, present[key], f"{path}.{key}") if key in present else [f"{path}.{key}"])
        ]
    if isinstance(released, list) and isinstance(present, list) and len(released) == len(present):
        return [
            each for at, value in enumerate(released) for each in lost(value, present[at], f"{path}[{at}]")
        ]
    return [] if released == present else [f"{path}: {released!r} became {present!r}"]


def row_of(item):
    """The attributes that the table is given for an item, with its body parsed."""
    requests = []
    current.Table(SimpleNamespace(put_item=lambda **request: requests.append(request)), "table").save(item)
    row = requests[0]["Item"]
    return row | {"body": json.loads(row["body"]["S"])}


def item_of(name, row):
    answer = {"Item": row | {"body": {"S": json.dumps(row["body"])}}}
    table = current.Table(SimpleNamespace(get_item=lambda **_: answer), "table")
    return table.get(resolve_name(current.ITEMS[name]), current.Key(row["pk"]["S"], row["sk"]["S"]))


def features_of(recording_path, set_name, montage=None):
    recording = open_recording(recording_path)
    return Extractor(set_name, montage or recording.montage, recording.montage).run(recording.chunks(60))


def describe_batch(batch):
    block = batch.block
    arrays = {name: getattr(block, name).tolist() for name in ("start_s", "usable", "values")}
    header = batch.header.model_dump(mode="json")
    return {"header": header, "names": list(block.names), "window_s": block.window_s, **arrays}


def derived_names(folder):
    """Ids, topics and S3 keys that are computed again at each use, and so must come out the same."""
    rows = read_json(folder / "table.json")
    model, episode = (item_of(name, rows[name][0]) for name in ("model", "episode"))
    features, risks = (
        current.Batch.decode((folder / "batches" / f"{name}.pfb").read_bytes())
        for name in ("features", "risks")
    )
    return {
        "alert id": current.alert_id_for(DEVICE, "w1790000000000"),
        "montage fingerprint": features.header.montage.fingerprint,
        "model statement": current.model_statement(PATIENT, 4, "digest").decode(),
        "link key message": _link_key_message(),
        "uplink topics": [
            current.uplink_topic("preictal", DEVICE, lane)
            for lane in ("alarms", "status", "live", "features")
        ],
        "downlink topic": current.downlink_topic("preictal", DEVICE),
        "contact of a topic": current.contact_of_topic(
            SimpleNamespace(settings=SimpleNamespace(namespace="clinic")),
            f"arn:aws:sns:us-east-1:123456789012:clinic-contact-{PATIENT}-abcde",
        ),
        "job file names": [getattr(current.job, name) for name in _JOB_FILES],
        "features key": current.batch_key(PATIENT, features, None),
        "joined features key": current.batch_key(PATIENT, features, 1_790_003_600),
        "risks key": current.batch_key(PATIENT, risks, None),
        "model keys": [model.bundle_key, model.report_key, model.weights_key],
        "clip key": current.clip_key(episode),
        "export key": current.export_key(PATIENT, "x-example"),
        "job output key": current.job_output_key(PATIENT, "job-1"),
    }


def _link_key_message():
    kms = SimpleNamespace(
        generate_mac=lambda **asked: {"Mac": [asked["MacAlgorithm"], asked["Message"].decode()]}
    )
    return current.link_key.__wrapped__(SimpleNamespace(kms=kms, settings=SimpleNamespace(link_key="key")))


@contextmanager
def opened_outbox(path):
    outbox = current.Outbox(path, current.Loop(), 2**20)
    try:
        yield outbox
    finally:
        outbox.close()


def read_outbox(path):
    """The state rows and the waiting messages, read with plain SQL. Opening a database can change it."""
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        state = {row["name"]: json.loads(row["value"]) for row in database.execute("SELECT * FROM state")}
        columns = "id, lane, shift_s, key, patient, boot, payload"
        return state, [dict(row) for row in database.execute(f"SELECT {columns} FROM letters ORDER BY place")]


@contextmanager
def offline_agent(folder, recording_path, boot, **replay):
    """The real agent, replaying with no cloud: its broker is a port that refuses connections."""

    class Clocks(current.SystemClocks):
        def boot(self):
            return boot

    _write_certificate(folder)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        host, port = reserved.getsockname()
        config = {
            "cloud": {"device": DEVICE, "namespace": "preictal", "endpoint": host, "port": port},
            "source": {"kind": "replay", "path": str(recording_path), "start": "recorded", **replay},
            "settings": {"drain_s": 0},
        }
        config["cloud"]["ca"] = "certificate.pem"
        config["source"] |= {"speed": 0, "wait_s": 0}
        (folder / "config.toml").write_text(tomli_w.dumps(config))
        with current.Agent(current.load_config(folder / "config.toml"), Clocks()) as agent:
            yield agent


@contextmanager
def running(agent):
    thread = threading.Thread(target=agent.run, args=[True])
    thread.start()
    try:
        yield
    finally:
        agent.stop()
        thread.join(DEADLINE_S)


def _write_certificate(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, DEVICE)])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
    pem = serialization.Encoding.PEM
    (folder / "certificate.pem").write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "private.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )
