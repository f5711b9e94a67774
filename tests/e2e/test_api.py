"""The API through API Gateway and under its own IAM role."""

import io
import time
import zipfile

import pytest
import urllib3

from functions.web.api.app import MAX_BODY_BYTES, REQUESTS_PER_MINUTE
from functions.web.api.routes import ROUTES
from infra.device_folder import signing_request
from tests.support.api import sign_up
from tests.support.enrolment import add_patient
from tests.support.stack import unique, wait_for


@pytest.fixture(scope="module")
def operator(stack):
    return sign_up(stack.cloud, "operator")


def new_csr(folder):
    with signing_request(folder, None) as csr:
        return csr


def test_a_patient_is_enrolled_and_erased_over_http_with_every_change_audited(stack, operator, tmp_path):
    patient = operator.ok("POST", "/patients", {"name": "Zoë <b>", "consent": {"features": True}})["id"]
    patient_path = f"/patients/{patient}"
    contact = operator.ok(
        "POST", f"{patient_path}/contacts", {"name": "Kim", "channel": "sms", "address": "+12025550143"}
    )
    inbox = stack.inbox(contact["topic_arn"])
    operator.ok("PATCH", f"{patient_path}/contacts/{contact['id']}", {"tier": 2})
    alert = operator.ok("POST", f"{patient_path}/test-alert")["alert"]
    wait_for(inbox.messages)
    operator.ok("POST", f"{patient_path}/alerts/{alert}/acknowledge")
    device = (
        "/devices/"
        + operator.ok("POST", "/devices", {"csr": new_csr(tmp_path / "a"), "patient": patient})["device"]
    )
    operator.ok("PATCH", f"{patient_path}/consent", {"clips": True})
    operator.ok("POST", f"{device}/certificates", {"csr": new_csr(tmp_path / "b")})
    entry = operator.ok("POST", f"{patient_path}/diary", {"onset_s": time.time() - 60, "note": "=1+1"})
    assert operator.ok("GET", f"{patient_path}/diary")["items"] == [entry]
    assert operator.ok("GET", patient_path)["name"] == "Zoë <b>"

    export = operator.ok("POST", f"{patient_path}/exports")["id"]
    url = wait_for(lambda: operator.ok("GET", f"{patient_path}/exports/{export}")["url"])
    assert zipfile.ZipFile(io.BytesIO(urllib3.request("GET", url).data)).namelist()
    operator.ok("DELETE", f"{device}/certificates")
    operator.ok("DELETE", f"{patient_path}/contacts/{contact['id']}")
    operator.ok("POST", f"{patient_path}/erasure", {"confirm": patient})
    wait_for(lambda: operator.ok("GET", f"{patient_path}/erasure")["state"] == "erased")
    assert operator.call("GET", patient_path).status == 404

    trail = operator.ok("GET", f"/audit?patient={patient}")["items"]
    assert [entry["action"] for entry in reversed(trail) if entry["actor"] == operator.id] == [
        *("patient.add", "contact.add", "contact.change", "alert.test", "alert.acknowledge", "device.add"),
        *(
            "patient.consent",
            "device.rotate",
            "diary.add",
            "patient.export",
            "device.revoke",
            "contact.remove",
        ),
        "patient.erase",
    ]
    assert not any(secret in str(trail) for secret in ("Zoë", "Kim", "2025550143", "=1+1"))


def test_users_are_added_once_listed_and_given_new_passwords(stack, operator):
    user = {"email": f"{unique('Dr')}@Example.org", "name": "Dr Example", "role": "clinician"}
    first = operator.ok("POST", "/users", user)
    assert operator.call("POST", "/users", user | {"email": user["email"].upper()}).status == 409
    second = operator.ok("POST", f"/users/{first['user']['id']}/password")
    assert second["temporary_password"] != first["temporary_password"]
    assert first["user"] in stack.cli_json("user", "list", "--limit", 100)["users"]
    assert operator.call("DELETE", f"/users/{operator.id}").status == 409
    assert "user.reset-password" in stack.cli("audit").stdout


def test_a_list_is_paged(stack, operator):
    diary = f"/patients/{add_patient(stack.cloud)}/diary"
    for hour in range(3):
        operator.ok("POST", diary, {"onset_s": 1e9 + 3600 * hour, "confirmed": False})
    first = operator.ok("GET", f"{diary}?limit=2")
    second = operator.ok("GET", f"{diary}?limit=2&cursor={first['cursor']}")
    assert [entry["onset_s"] - 1e9 for entry in first["items"] + second["items"]] == [7200, 3600, 0]


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "cause"),
    [
        ("POST", "/patients", {"name": "A", "zone": "Mars/Olympus"}, 400, "zone: is not a time zone"),
        ("POST", "/patients", {"name": "A", "nmae": "B"}, 400, "nmae"),
        ("POST", "/patients", None, 400, "body: Field required"),
        ("POST", "/patients", b"{not json", 400, "JSON"),
        ("POST", "/patients", b"\xff\xfe", 400, "JSON"),
        ("POST", "/patients", [], 400, "dictionary"),
        ("POST", "/patients", {"name": "A" * MAX_BODY_BYTES}, 413, "limit"),
        ("GET", "/patients?limit=100000", None, 400, "limit"),
        ("GET", "/patients?cursor=nonsense", None, 400, "cursor"),
        ("GET", f"/patients/{'x' * 3000}", None, 400, "patient_id"),
        ("GET", "/nowhere", None, 404, "no such route"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_bad_input_is_refused_with_its_cause(operator, method, path, body, status, cause):
    response = operator.call(method, path, body)
    assert (response.status, response.headers["Content-Type"]) == (status, "application/json")
    assert cause in response.body["message"]


def test_one_users_flood_is_refused_and_leaves_others_alone(stack, operator):
    flooder, minute = sign_up(stack.cloud, "caregiver"), int(time.time() // 60)
    for window in (minute, minute + 1):
        key = {"pk": {"S": f"rate#{flooder.id}"}, "sk": {"S": str(window)}}
        spent = key | {"tally": {"N": str(REQUESTS_PER_MINUTE - 1)}}
        stack.cloud.client("dynamodb").put_item(TableName=stack.cloud.settings.table, Item=spent)
    assert flooder.call("GET", "/me").status == 200
    flooder.call("GET", "/me")  # in case the minute has just turned
    response = flooder.call("GET", "/me")
    assert (response.status, response.headers["Retry-After"]) == (429, "60")
    assert operator.ok("GET", "/me")["role"] == "operator"


def test_openapi_describes_every_route_with_its_types(operator):
    document = operator.ok("GET", "/openapi.json")
    described = {each["operationId"]: each for path in document["paths"].values() for each in path.values()}
    assert len(described) == len(ROUTES)
    assert "NewPatient" in str(described["add_patient"]["requestBody"])
    assert "PatientState" in str(described["patient_state"]["responses"]["200"])
    assert {"limit", "cursor", "search"} <= {each["name"] for each in described["list_devices"]["parameters"]}
