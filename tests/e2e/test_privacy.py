"""No name, phone number or email address in the logs, topics and keys of a whole run, failures included.

The run is the demo's, in this process and on a stack of its own, so its fleet is checked here too.
"""

import io
import json
import re
import socket
import zipfile
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from urllib.parse import quote, urlencode
from zoneinfo import ZoneInfo

import pytest
import urllib3

from functions.store.users import user_key
from functions.web.api.routes import ROUTES
from infra.demo import detection, fleet, prediction
from infra.demo.environment import PARAMETERS, DemoEnvironment, DemoPatient
from infra.demo.progress import DemoProgress
from infra.demo.summary import console_text
from infra.local.emulator import MESSAGES_LOG
from preictal.wire.topics import LANES
from tests.support.api import ApiClient
from tests.support.device_client import DeviceClient
from tests.support.jobs import tar_gz
from tests.support.stack import Stack, wait_for

pytestmark = pytest.mark.timeout(900)

FAILING_PATIENT = DemoPatient("Zoë Vantongeren", "Ngozi Okonkwo", "+15555550142")
EMAIL = "ngozi.okonkwo@example.org"
PERSONAL = f"{FAILING_PATIENT.name} {FAILING_PATIENT.phone} {EMAIL}"

PATIENTS = (
    prediction.PREDICTION_PATIENT,
    fleet.LOW_RISK_PATIENT,
    detection.DETECTION_PATIENT,
    fleet.SIGNAL_LOST_PATIENT,
    fleet.OFFLINE_PATIENT,
    FAILING_PATIENT,
)
NAMES = [*fleet.USERS.values(), *(name for each in PATIENTS for name in (each.name, each.caregiver))]
# Parts that survive escaping, quoting and cutting short, and are too long to turn up in a random id.
PERSONAL_PATTERN = re.compile(
    "|".join(
        [*(part for name in NAMES for part in re.findall("[A-Za-z]{5,}", name)), "55555501", r"example\.org"]
    ),
    re.IGNORECASE,
)
KEY_ATTRIBUTES = ("pk", "sk", "list_pk", "list_sk", "due_pk")

request = partial(urllib3.request, timeout=120, retries=False)


def leaks(text):
    return [text[max(0, found.start() - 150) : found.end() + 50] for found in PERSONAL_PATTERN.finditer(text)]


def list_all(client, operation, path, **arguments):
    return "\n".join(filter(None, client.get_paginator(operation).paginate(**arguments).search(path)))


def places(stack):
    """Return the text of each place that must hold only ids. MQTT topics are made of the things' names."""
    cloud, folder = stack.cloud, stack.emulator.folder
    keys = f"Items[].[{', '.join(f'{name}.S' for name in KEY_ATTRIBUTES)}][]"
    return {
        "lambda logs": stack.emulator.lambda_logs(),
        "emulator log": stack.emulator.own_log(),
        "agent logs": "".join(path.read_text() for path in folder.glob("agent-*.log")),
        "worker log": (folder / "worker.log").read_text(),
        "sns topics": list_all(cloud.sns, "list_topics", "Topics[].TopicArn"),
        "things": list_all(cloud.client("iot"), "list_things", "things[].thingName"),
        "s3 keys": list_all(cloud.s3, "list_object_versions", "Versions[].Key", Bucket=cloud.settings.bucket),
        "table keys": list_all(cloud.client("dynamodb"), "scan", keys, TableName=cloud.settings.table),
    }


def sign_in(url, email, password):
    body = {"email": email, "password": password}
    answer = request("POST", f"{url}/console/session/sign-in", json=body, headers={"Origin": url})
    return ApiClient(url, answer.json().get("access_token"))


@dataclass
class DemoRun:
    demo: DemoEnvironment
    prediction_run: prediction.PredictionRun
    fleet: fleet.DemoFleet
    users: dict[str, ApiClient]


@pytest.fixture(scope="module")
def own_stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("privacy"), PARAMETERS) as stack:
        yield stack


@pytest.fixture(scope="module")
def run(own_stack):
    demo, progress, url = DemoEnvironment(own_stack), DemoProgress(), own_stack.cloud.settings.public_url
    detection_run = detection.run_simulated_detection(demo, 4, progress)
    prediction_run = prediction.run_prediction(demo, 0, progress)
    demo_fleet = fleet.build_fleet(demo, prediction_run.device, detection_run.device, 0, progress)
    users = {each.role: sign_in(url, each.email, each.password) for each in demo_fleet.logins}
    return DemoRun(demo, prediction_run, demo_fleet, users)


@pytest.fixture(scope="module")
def searched_texts(run, own_stack):
    """The text of each place after the demo and every provoked failure.

    The places are read before the erasure too, since it deletes some keys.
    """
    stack, operator, enrolled = own_stack, run.users["operator"], run.demo.enrol(FAILING_PATIENT)
    answer_the_alert(run)
    fail_to_deliver(stack, operator, enrolled)
    send_junk(stack, enrolled)
    misuse_the_api(operator, enrolled)
    fail_a_job(stack, operator, enrolled)
    export = operator.ok("POST", f"/patients/{enrolled.patient}/exports")["id"]
    wait_for(lambda: operator.ok("GET", f"/patients/{enrolled.patient}/exports/{export}")["state"] == "ready")
    before = places(stack)
    operator.ok("POST", f"/patients/{enrolled.patient}/erasure", {"confirm": enrolled.patient})
    wait_for(lambda: operator.ok("GET", f"/patients/{enrolled.patient}/erasure")["state"] == "erased")
    fail_inside_a_function(stack, operator)
    return {name: f"{before[name]}\n{text}" for name, text in places(stack).items()}


def answer_the_alert(run):
    link = re.search(r"http://\S+", run.prediction_run.page.text)[0]
    assert prediction.PREDICTION_PATIENT.name in request("GET", link).data.decode()
    for answer, status in ((PERSONAL, 400), ("on-it", 303)):
        form = urlencode({"answer": answer, "level": 3})
        assert request("POST", link, body=form).status == status
    note = {"onset_s": run.prediction_run.onset_s - 7200, "note": PERSONAL}
    run.users["caregiver"].ok("POST", f"/patients/{run.prediction_run.device.enrolled.patient}/diary", note)


def fail_to_deliver(stack, operator, enrolled):
    contacts = f"/patients/{enrolled.patient}/contacts"
    by_email = {"name": FAILING_PATIENT.caregiver, "channel": "email", "address": EMAIL}
    operator.ok("POST", contacts, by_email)
    assert operator.call("POST", contacts, by_email).status == 409
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        hook = f"https://127.0.0.1:{not_listening.getsockname()[1]}/desk"
        operator.ok(
            "POST", contacts, {"name": FAILING_PATIENT.caregiver, "channel": "https", "address": hook}
        )
        stack.cloud.sns.delete_topic(TopicArn=enrolled.topic)
        operator.ok("POST", f"/patients/{enrolled.patient}/test-alert", {})
        wait_for(lambda: any(each["failed_deliveries"] for each in operator.ok("GET", contacts)["items"]))


def send_junk(stack, enrolled):
    """Send personal text as a whole message, as a value and as a key, from a device and on each queue."""
    fields = dict.fromkeys(("kind", "type", "task", "patient", "device", "warning_id"), PERSONAL)
    bodies = [PERSONAL, json.dumps({"v": 1} | fields), json.dumps({PERSONAL: 1})]
    queues = [*LANES, "alerts", "jobs", "records", "deliveries"]
    with DeviceClient.from_config(enrolled.config) as device:
        for body in bodies:
            for lane in LANES:
                device.send(lane, body.encode())
            for queue in queues:
                stack.cloud.sqs.send_message(QueueUrl=stack.cloud.settings.queues[queue], MessageBody=body)
    minimum = len(bodies) * 2 * len(LANES)
    wait_for(lambda: stack.depth("dead_letters") + stack.depth("alert_dead_letters") >= minimum)
    stack.drain("live", "features", "deliveries", "records")


def misuse_the_api(operator, enrolled):
    """Put a name and an address wherever an id, a filter or a field belongs."""
    assert sign_in(operator.url, EMAIL, PERSONAL).token is None
    typed = quote(PERSONAL, safe="")
    body = {"name": [PERSONAL], "address": PERSONAL, PERSONAL: 1}
    for route in ROUTES:
        path = re.sub("<.*?>", typed, route.path.replace("<patient_id>", enrolled.patient))
        operator.call(route.method, f"{path}?cursor={typed}", None if route.method == "GET" else body)
    assert operator.call("GET", f"/patients/{typed}").status in (400, 404)
    assert operator.call("GET", f"/{typed}").status == 404


def fail_a_job(stack, operator, enrolled):
    cloud, training = stack.cloud, f"/patients/{enrolled.patient}/training"
    for key in list_all(
        cloud.s3, "list_objects_v2", "Contents[].Key", Bucket=cloud.settings.bucket, Prefix="source/"
    ).split():
        cloud.s3.put_object(Bucket=cloud.settings.bucket, Key=key, Body=tar_gz({"empty": b""}))
    operator.ok("POST", f"/patients/{enrolled.patient}/jobs")
    wait_for(lambda: (operator.ok("GET", training)["last_job"] or {}).get("state") == "failed")


def fail_inside_a_function(stack, operator):
    """Delete a Cognito account and damage an item, to cause errors that could quote either."""
    cloud = stack.cloud
    user = operator.ok(
        "POST", "/users", {"email": EMAIL, "name": FAILING_PATIENT.caregiver, "role": "caregiver"}
    )["user"]
    cloud.cognito.admin_delete_user(UserPoolId=cloud.settings.user_pool, Username=EMAIL)
    assert operator.call("POST", f"/users/{user['id']}/password").status >= 400
    key = user_key(user["id"])
    cloud.client("dynamodb").update_item(
        TableName=cloud.settings.table,
        Key={"pk": {"S": key.partition}, "sk": {"S": key.sort}},
        UpdateExpression="SET body = :damaged",
        ExpressionAttributeValues={":damaged": {"S": json.dumps({"name": [PERSONAL]})}},
    )
    assert operator.call("GET", "/users").status >= 400


def test_the_demos_fleet_shows_each_state_that_a_caregiver_can_meet(run):
    operator = run.users["operator"]
    states = [operator.ok("GET", f"/patients/{each.enrolled.patient}/state") for each in run.fleet.devices]

    assert run.prediction_run.outcome.timing == "timely"
    assert [(each["state"], each["cause"]) for each in states] == [
        ("warning", None),
        ("low", None),
        ("not-predicting", None),
        ("unknown", "signal-lost"),
        ("unknown", "device-offline"),
    ]
    assert [each["condition"] for each in operator.ok("GET", "/devices")["items"][:2]] == ["offline", "fault"]
    assert [each["name"] for each in run.users["caregiver"].ok("GET", "/patients")["items"]] == ["Amara"]
    text = console_text(run.fleet, operator.url)
    assert all(f"{each.password}\n" in text and each.email in text for each in run.fleet.logins)


def test_the_demos_clinician_finds_a_timeline_a_report_and_an_episode_with_its_clip(run):
    clinician, patient = run.users["clinician"], f"/patients/{run.prediction_run.device.enrolled.patient}"
    # The past may lie in last month, and the replay in yesterday.
    days = {
        datetime.fromtimestamp(at_s, ZoneInfo(run.demo.zone)).date()
        for at_s in (run.prediction_run.device.first_s, run.prediction_run.model.data.seizures_s[-1])
    }
    timelines = [clinician.ok("GET", f"{patient}/timeline?date={day}") for day in days]

    assert any(risk is not None for timeline in timelines for risk in timeline["risk"])
    assert any(timeline["seizures"] for timeline in timelines)
    assert "<html" in clinician.ok("GET", f"{patient}/models/1/report")["html"]
    episode, *_ = wait_for(
        lambda: [
            each for each in clinician.ok("GET", f"{patient}/episodes")["items"] if each["clip"] == "stored"
        ]
    )
    assert len(clinician.ok("GET", f"{patient}/episodes/{episode['id']}/traces")["samples_uv"]) == 4


@pytest.mark.parametrize(
    ("place", "signs_of_the_run"),
    [
        (
            "lambda logs",
            ["A delivery failed", "A message was refused", "A training job failed", "A request failed"],
        ),
        ("emulator log", []),
        ("agent logs", ["SEIZURE WARNING", "Fault signal-lost"]),
        ("worker log", [": done.", ": failed."]),
        ("sns topics", ["-contact-p-"]),
        ("things", ["d-"]),
        ("s3 keys", ["features/", "risks/", "models/", "jobs/", "clips/", "exports/"]),
        ("table keys", ["patient#", "device#", "user"]),
    ],
)
def test_no_log_topic_or_key_holds_personal_details(searched_texts, place, signs_of_the_run):
    assert [sign for sign in signs_of_the_run if sign not in searched_texts[place]] == []
    assert leaks(searched_texts[place]) == []


def test_the_search_finds_the_names_and_addresses_in_the_messages_that_should_hold_them(
    searched_texts, own_stack
):
    found = {
        each.lower()
        for each in PERSONAL_PATTERN.findall((own_stack.emulator.folder / MESSAGES_LOG).read_text())
    }
    assert found >= {"amara", "vantongeren", "55555501", "example.org"}


def test_a_careless_function_topic_and_key_would_each_be_caught(searched_texts, own_stack):
    cloud, functions = own_stack.cloud, own_stack.cloud.client("lambda")
    with zipfile.ZipFile(code := io.BytesIO(), "w") as archive:
        archive.writestr("careless.py", "def handler(event, context):\n    print(event)\n")
    functions.create_function(
        FunctionName="careless",
        Runtime="python3.13",
        Role=functions.get_function_configuration(FunctionName=own_stack.functions["watch"])["Role"],
        Handler="careless.handler",
        Code={"ZipFile": code.getvalue()},
    )
    functions.invoke(FunctionName="careless", Payload=json.dumps({"to": "+1 Planted 5555550177"}))
    cloud.sns.create_topic(Name="planted-amara")
    cloud.s3.put_object(Bucket=cloud.settings.bucket, Key=f"planted/{quote(FAILING_PATIENT.name)}", Body=b"")
    item = {"pk": "one", "sk": "two", "list_pk": "three", "list_sk": f"planted#{EMAIL}"}
    cloud.client("dynamodb").put_item(
        TableName=cloud.settings.table, Item={k: {"S": v} for k, v in item.items()}
    )

    def caught():
        return {name for name, text in places(own_stack).items() if "planted" in str(leaks(text)).lower()}

    wait_for(lambda: caught() == {"lambda logs", "sns topics", "s3 keys", "table keys"})
