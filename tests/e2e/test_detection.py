"""A real seizure, through the real agent and stack, for a patient who has no model."""

import re
import time
from datetime import UTC, datetime

import pytest

from functions.operations import contacts, diary
from tests.support.agent_bench import AgentFolder
from tests.support.cli import preictal
from tests.support.enrolment import OPERATOR, enrol
from tests.support.stack import wait_for

# The experts' times: from 70 s to the end of the file, at 160 s.
SEIZURE, ONSET_S, END_S = "chbmit_2ch/chb01/chb01_21.edf", 70, 160


def test_a_real_seizure_on_the_first_night_pages_a_caregiver_and_enters_the_diary(
    shared_data, stack, tmp_path
):
    ada = enrol(stack.cloud, tmp_path)
    where = stack.cloud, OPERATOR, ada.patient
    mum = contacts.add_contact(*where, contacts.NewContact(name="Mum", channel="sms", address="+12025550143"))
    inbox, home, first_s = (
        stack.inbox(mum.topic_arn),
        AgentFolder(ada.config.parent),
        round(time.time()) - 110,
    )

    def agent(from_s, *options):
        start = datetime.fromtimestamp(first_s + from_s, UTC).isoformat()
        replay = "--replay", shared_data / SEIZURE, "--speed", 0, "--start", start, "--from-s", from_s
        return stack.agent(ada.config, *replay, *options)

    def entries():
        return diary.list_entries(*where, diary.DiaryQuery()).items

    with agent(0, "--until-s", 110, "--stay"):
        status = home.status(lambda now: now.sounding)
        wait_for(lambda: stack.depth("alarms") or inbox.messages(), "the detection to reach the cloud")
    page = wait_for(inbox.messages, "the page")[0]
    assert page.text.startswith("URGENT: Ada may be having a seizure. It began at ")
    assert (status.state, status.active_model) == ("seizure", None)

    with agent(110) as restarted:
        assert restarted.wait(120) == 0
    wait_for(lambda: [each for each in inbox.messages() if "Its end is unknown" in each.text], "the update")
    wait_for(lambda: any(each.duration_s > 70 for each in entries()), "the seizure's length")
    [entry] = entries()
    assert not entry.confirmed
    assert entry.onset_s - first_s == pytest.approx(ONSET_S, abs=15)
    assert entry.onset_s + entry.duration_s - first_s == pytest.approx(END_S, abs=10)


def test_the_demo_plays_a_users_own_recording_to_a_caregivers_message(shared_data, tmp_path):
    (tmp_path / "my night.edf").symlink_to(shared_data / SEIZURE)
    done = preictal("demo", "--check", "--recording", "my night.edf", cwd=tmp_path, timeout=400)

    text = " ".join(done.stdout.split())
    assert done.returncode == 0, done.stderr
    assert "| URGENT: Ada may be having a seizure." in text
    assert re.search(r"from (1 min \d+|5\d) s into the recording\. It is in Ada's diary, unconfirmed", text)
