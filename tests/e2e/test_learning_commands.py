"""The diary and model commands, as an operator types them."""

import pytest

from functions.operations import models
from functions.store.diary import all_entries
from tests.support.enrolment import OPERATOR, add_patient
from tests.support.jobs import CHANCE, GOOD, confirm_seizures, start_training_on_stack, write_job_output
from tests.support.stack import wait_for
from tests.support.stored import read_features


def test_the_diary_is_kept_on_the_patients_clock(stack):
    patient = add_patient(stack.cloud, zone="Asia/Tokyo")
    entry = stack.cli_json(
        "diary", "add", patient, "2024-01-01 09:00", "--unconfirmed", "--note", "[bold]fell"
    )
    assert (entry["onset_s"], entry["confirmed"]) == (1_704_067_200, False)
    stack.cli("diary", "correct", patient, entry["id"], "--onset", "2024-01-01 09:30")
    listed = stack.cli("diary", "list", patient).stdout
    assert "2024-01-01 09:30:00 JST" in listed
    assert "[bold]fell" in listed


def test_a_real_recording_is_imported_as_features_with_its_seizure_only_with_consent(stack, shared_data):
    recording = shared_data / "michigan" / "seizure.edf"
    refused = stack.cli(
        "diary", "import-recordings", add_patient(stack.cloud, consent={}), recording, check=False
    )
    assert (refused.returncode, "does not consent" in refused.stderr) == (2, True)

    patient = add_patient(stack.cloud)
    stack.cli("diary", "import-recordings", patient, recording, "--start", "2024-01-01 00:00")
    [batch] = read_features(stack.cloud, patient, "spectral6")
    assert (batch.block.start_s[0], len(batch.block)) == (1_704_067_200, 10)
    assert [entry.onset_s for entry in all_entries(stack.cloud.table, patient)] == [
        pytest.approx(1_704_067_363.39, abs=0.01)
    ]


def test_a_model_that_may_only_know_the_time_of_day_is_listed_as_that(stack):
    patient, figures = add_patient(stack.cloud), GOOD.model_copy(update={"better_than_time_of_day": False})
    write_job_output(stack.cloud, start_training_on_stack(stack.cloud, patient), figures)
    wait_for(lambda: models.show_training(stack.cloud, OPERATOR, patient).last_job.state == "trained")
    assert "no better than the time of day" in stack.cli("model", "show", patient, 1).stdout


def test_a_model_is_promoted_with_a_reason_shown_and_rolled_back(stack, tmp_path):
    patient = add_patient(stack.cloud)
    confirm_seizures(stack.cloud, patient)
    write_job_output(stack.cloud, start_training_on_stack(stack.cloud, patient), CHANCE)
    wait_for(lambda: models.show_training(stack.cloud, OPERATOR, patient).last_job.state == "trained")
    assert "trained" in stack.cli("model", "jobs", patient).stdout
    refused = stack.cli("model", "promote", patient, 1, check=False)
    assert (refused.returncode, "no better than chance" in refused.stderr) == (2, True)

    stack.cli("model", "promote", patient, 1, "--reason", "A supervised trial")
    shown = stack.cli("model", "show", patient, 1, "--report", tmp_path / "report.html").stdout
    assert "active, by override" in shown
    assert "A supervised trial" in shown
    assert (tmp_path / "report.html").read_text() == "<p>Report</p>"
    assert "no warnings are given" in stack.cli("model", "rollback", patient, "--to-none").stdout
