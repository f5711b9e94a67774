import base64
import re

import pytest

from functions.handlers import links
from functions.store.diary import all_entries
from tests.support.alarms import alarm_at


@pytest.fixture
def visit(harness, monkeypatch):
    monkeypatch.setattr(links, "lambda_cloud", lambda: harness.cloud)
    mum = harness.add_contact("Mum")
    harness.raise_alarm(alarm_at(harness.now_s))
    harness.run()
    token = harness.sent_to(mum.topic_arn)[0].rpartition("/")[2]

    def request(method="GET", form=b""):
        event = {"requestContext": {"http": {"method": method}}, "pathParameters": {"token": token}}
        return links.handler(event | {"body": base64.b64encode(form).decode(), "isBase64Encoded": True}, None)

    return request


def answers(response):
    return re.findall(r'name="answer" value="([^"]+)"', response["body"])


def test_opening_the_page_writes_nothing_and_shows_a_name_as_text(harness, visit):
    before = list(harness.cloud.table.documents(f"patient#{harness.patient}")), list(harness.queue)
    page, head = visit(), visit("HEAD")
    assert (list(harness.cloud.table.documents(f"patient#{harness.patient}")), harness.queue) == before
    assert "Ada &lt;b&gt; may have a seizure" in page["body"]
    assert (head["statusCode"], head["body"]) == (200, "")
    assert page["headers"]["Content-Security-Policy"].startswith("default-src 'none'")
    assert (page["headers"]["Cache-Control"], page["headers"]["Referrer-Policy"]) == (
        "no-store",
        "no-referrer",
    )


def test_the_page_offers_on_it_then_the_outcomes_then_a_correction(harness, visit):
    assert answers(visit()) == ["on-it"]
    visit("POST", b"answer=on-it&level=3")
    assert answers(visit()) == ["seizure", "false-alarm"]
    visit("POST", b"answer=false-alarm&level=3")
    assert answers(visit()) == ["seizure"]
    harness.run(1)
    visit("POST", b"answer=seizure&level=3")
    harness.run()
    assert [entry.kind for entry in all_entries(harness.cloud.table, harness.patient)] == ["seizure"]


def test_a_warning_that_has_run_out_is_not_shown_as_clear(harness, visit):
    harness.run(2110)
    assert "<h1>No all-clear yet</h1>" in visit()["body"]
    harness.run(200)
    assert "<h1>Warning ran out, risk unknown</h1>" in visit()["body"]


def test_what_is_not_an_answer_is_refused_and_changes_nothing(visit):
    for form in (b"", b"answer=yes", b"answer=on-it&level=x", b"answer=on-it&level=9", b"\xff"):
        assert visit("POST", form)["statusCode"] == 400
    assert visit("DELETE")["statusCode"] == 405
    assert answers(visit()) == ["on-it"]
