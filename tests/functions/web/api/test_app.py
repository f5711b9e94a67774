"""The API's handling of what real API Gateway and Lambda do differently from the emulator."""

import json

import pytest

from functions.store.users import User
from functions.web.api.app import handle_request
from tests.support.enrolment import add_patient
from tests.support.gateway import http_event
from tests.support.jobs import train, use_worker


@pytest.fixture
def call(cloud):
    cloud.table.save(User(id="u", email="kim@example.org", name="Kim", role="operator"))

    def call(method, target, *content):
        response = handle_request(cloud, http_event(method, f"/v1{target}", "u", *content), None)
        return response["statusCode"], json.loads(response["body"])

    return call


def test_a_request_with_no_query_body_or_content_type_is_served(cloud, call):
    patient = add_patient(cloud)
    assert [each["id"] for each in call("GET", "/patients")[1]["items"]] == [patient]
    assert call("POST", f"/patients/{patient}/exports")[0] == 200
    assert "has no contact" in call("POST", f"/patients/{patient}/test-alert")[1]["message"]


def test_a_body_in_base_64_is_read(call):
    status, body = call("POST", "/patients", '{"name": "Zoë"}')
    assert (status, body["name"]) == (200, "Zoë")


@pytest.mark.parametrize("content_type", ["application/x-www-form-urlencoded", "application/octet-stream"])
def test_json_under_another_content_type_is_the_callers_fault(call, content_type):
    status, body = call("POST", "/patients", '{"name": "Ada"}', content_type)
    assert (status, list(body)) == (400, ["message"])


def test_a_response_too_large_for_lambda_is_refused_with_advice(cloud, call):
    use_worker(cloud)
    patient = add_patient(cloud)
    # Each quotation mark is escaped twice on its way out, and then takes four bytes.
    train(cloud, patient, files={"report.html": b'"' * 1_600_000})
    status, body = call("GET", f"/patients/{patient}/models/1/report")
    assert status == 413
    assert "command line" in body["message"]
