"""What a release left in the table, in queues, in S3 and in people's messages is read whole."""

import json
import tarfile
import time
from pkgutil import resolve_name

import pytest
from pydantic import TypeAdapter

from tests.released import commands, current
from tests.released.stored import (
    LINK_MAC_KEY,
    RELEASES,
    derived_names,
    item_of,
    lost,
    read_json,
    row_of,
)


def each_kind_in(file):
    cases = [
        pytest.param(name, examples, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, examples in read_json(release / file).items()
    ]
    return pytest.mark.parametrize(("name", "examples"), cases)


@each_kind_in("table.json")
def test_a_table_item_is_saved_again_with_all_its_values_under_the_same_keys(name, examples):
    for row in examples:
        next_revision = {"N": str(int(row["revision"]["N"]) + 1)}
        assert lost(row | {"revision": next_revision}, row_of(item_of(name, row))) == []


@each_kind_in("messages.json")
def test_a_message_is_decoded_and_encoded_again_with_all_its_values(name, examples):
    decode = resolve_name(current.LANES[name][1])
    for message in examples:
        assert lost(message, json.loads(decode(json.dumps(message).encode()).encode())) == []


@each_kind_in("documents.json")
def test_a_document_is_read_and_written_again_with_all_its_values(name, examples):
    adapter = TypeAdapter(resolve_name(current.DOCUMENTS[name]))
    for document in examples:
        assert (
            lost(document, json.loads(adapter.dump_json(adapter.validate_json(json.dumps(document))))) == []
        )


def test_ids_topics_and_object_keys_come_out_as_they_did(release):
    assert lost(read_json(release / "names.json"), derived_names(release)) == []


def test_the_output_of_a_job_is_unpacked_whole(release):
    with tarfile.open(release / "job-output.tar.gz") as archive:
        files = {member.name: archive.extractfile(member).read() for member in archive}

    output = current.unpack_job_output((release / "job-output.tar.gz").read_bytes())

    assert output.files == files
    assert lost(json.loads(files["result.json"]), output.result.model_dump(mode="json")) == []


def test_a_link_that_was_sent_still_names_its_contact_and_alert(release):
    sent = read_json(release / "link.json")

    link = current.verify_link(LINK_MAC_KEY, sent["token"], sent["signed_s"] + 47 * 3600)

    assert (link.contact, link.alert) == (sent["contact"], sent["alert"])


@pytest.mark.parametrize(("answer", "outcome"), [("on-it", None), ("seizure",) * 2, ("false-alarm",) * 2])
def test_the_form_of_a_page_that_is_still_open_answers_its_alert(release, answer, outcome):
    rows, sent = read_json(release / "table.json"), read_json(release / "link.json")
    patient = item_of("patient", rows["patient"][-1]).model_copy(
        update={"id": rows["alert"][0]["body"]["patient"]}
    )
    team, alert = item_of("care-team", rows["care-team"][0]), item_of("alert", rows["alert"][-1])
    team.contacts[0].id, alert.id = sent["contact"], sent["alert"]
    alert.alarm = item_of("alert", rows["alert"][0]).alarm.model_copy(update={"level": 3, "test": False})

    with commands.mocked_cloud() as cloud:
        cloud.table.save(*(item.model_copy(update={"revision": 0}) for item in (patient, team, alert)))
        link = current.LinkTarget(sent["contact"], sent["alert"])
        request = {
            "requestContext": {"http": {"method": "POST"}},
            "pathParameters": {"token": current.sign_link(current.link_key(cloud), link, time.time())},
            "body": f"answer={answer}&level=3",
        }
        response = current.links_handler.handler(request, None)
        answered = cloud.table.get(type(alert), alert.key())

    assert response["statusCode"] == 303
    assert (answered.acknowledged_level, answered.outcome) == (3, outcome)


def test_a_comparison_reports_what_was_lost_and_ignores_what_was_added():
    released = {"kept": 1, "renamed": {"a": 1}, "list": [{"changed": 2}], "shortened": [1]}
    present = {"kept": 1, "added": 0, "list": [{"changed": 0, "added": 0}], "shortened": []}

    assert lost(released, present) == [
        ".renamed",
        ".list[0].changed: 2 became 0",
        ".shortened: [1] became []",
    ]
