import time

import pytest
from pydantic import ValidationError

from functions.access import Actor
from functions.diary.outcomes import record_outcome
from functions.errors import ConflictError, ForbiddenError, NotFoundError
from functions.learning.jobs.inputs import predictor_labels
from functions.operations import diary
from functions.operations.diary import Correction, DiaryQuery, NewSeizure, SeizureList
from functions.store.diary import all_entries
from functions.store.training import load_training
from preictal.errors import InputError
from tests.support.enrolment import OPERATOR, add_patient

NIGHT_S = 1_700_000_000


@pytest.fixture
def patient(cloud):
    return add_patient(cloud)


def caregiver_of(patient):
    return Actor("parent", "caregiver", frozenset({patient}))


def training_reasons(cloud, patient):
    return load_training(cloud.table, patient, 0).wanted


def clear_training_reasons(cloud, patient):
    training = load_training(cloud.table, patient, 0)
    training.wanted = []
    cloud.table.save(training)


def answer_alert(cloud, patient, outcome, after_s):
    times = {"started_s": NIGHT_S, "ends_s": NIGHT_S + 2100, "answered_s": NIGHT_S + after_s}
    return record_outcome(cloud, patient, "w1", outcome, by="c-1", **times)


def test_a_caregivers_seizure_is_only_suspected_until_a_clinician_confirms_it(cloud, patient):
    entry = diary.add_seizure(
        cloud, caregiver_of(patient), patient, NewSeizure(onset_s=NIGHT_S, duration_s=40)
    )
    labels = predictor_labels(cloud.table, patient)
    assert (labels.seizures, [each.start_s for each in labels.suspected]) == ([], [NIGHT_S])
    assert training_reasons(cloud, patient) == []

    diary.correct_entry(cloud, OPERATOR, patient, entry.id, Correction(confirmed=True))
    labels = predictor_labels(cloud.table, patient)
    assert [(each.start_s, each.end_s) for each in labels.seizures] == [(NIGHT_S, NIGHT_S + 40)]
    assert (labels.suspected, training_reasons(cloud, patient)) == ([], ["seizure"])


def test_a_caregiver_cannot_confirm_correct_remove_or_reach_another_family(cloud, patient):
    parent = caregiver_of(patient)
    entry = diary.add_seizure(cloud, parent, patient, NewSeizure(onset_s=NIGHT_S))
    for refused in (
        lambda: diary.add_seizure(cloud, parent, patient, NewSeizure(onset_s=NIGHT_S + 900, confirmed=True)),
        lambda: diary.correct_entry(cloud, parent, patient, entry.id, Correction(confirmed=True)),
        lambda: diary.remove_entry(cloud, parent, patient, entry.id),
        lambda: diary.list_entries(cloud, parent, add_patient(cloud), DiaryQuery()),
    ):
        with pytest.raises(ForbiddenError):
            refused()


def test_moving_or_removing_a_confirmed_seizure_asks_for_training_and_a_note_does_not(cloud, patient):
    entry = diary.add_seizure(cloud, OPERATOR, patient, NewSeizure(onset_s=NIGHT_S))
    clear_training_reasons(cloud, patient)
    diary.correct_entry(cloud, OPERATOR, patient, entry.id, Correction(note="fell"))
    assert training_reasons(cloud, patient) == []
    diary.correct_entry(cloud, OPERATOR, patient, entry.id, Correction(onset_s=NIGHT_S - 600))
    assert training_reasons(cloud, patient) == ["diary"]

    clear_training_reasons(cloud, patient)
    diary.remove_entry(cloud, OPERATOR, patient, entry.id)
    assert training_reasons(cloud, patient) == ["diary"]
    assert diary.list_entries(cloud, OPERATOR, patient, DiaryQuery()).items == []
    assert [each.note for each in all_entries(cloud.table, patient, with_removed=True)] == [""]
    with pytest.raises(NotFoundError):
        diary.remove_entry(cloud, OPERATOR, patient, entry.id)


def test_one_seizure_entered_twice_is_refused_and_the_first_entry_named(cloud, patient):
    first = diary.add_seizure(cloud, OPERATOR, patient, NewSeizure(onset_s=NIGHT_S))
    with pytest.raises(ConflictError, match=first.id):
        diary.add_seizure(cloud, OPERATOR, patient, NewSeizure(onset_s=NIGHT_S + 10))


def test_a_seizure_in_the_future_is_refused():
    with pytest.raises(ValidationError, match="future"):
        NewSeizure(onset_s=time.time() + 3600)


def test_a_long_import_can_be_repeated_and_brings_back_nothing_that_was_removed(cloud, patient):
    seizures = SeizureList(seizures=[{"onset_s": NIGHT_S + 3600 * hour} for hour in (*range(100), 0)])
    assert diary.import_seizures(cloud, OPERATOR, patient, seizures).model_dump() == {
        "added": 100,
        "known": 1,
    }
    page = diary.list_entries(cloud, OPERATOR, patient, DiaryQuery(limit=2))
    assert [entry.onset_s for entry in page.items] == [NIGHT_S + 3600 * 99, NIGHT_S + 3600 * 98]

    diary.remove_entry(cloud, OPERATOR, patient, page.items[0].id)
    assert diary.import_seizures(cloud, OPERATOR, patient, seizures).added == 0
    assert len(predictor_labels(cloud.table, patient).seizures) == 99


def test_an_alerts_outcome_is_one_entry_and_the_latest_answer_holds_in_any_order(cloud, patient):
    for outcome, after_s in (("seizure", 900), ("false-alarm", 600), ("seizure", 900)):
        answer_alert(cloud, patient, outcome, after_s)
    [suspected] = predictor_labels(cloud.table, patient).suspected
    assert (suspected.start_s, suspected.end_s) == (NIGHT_S, NIGHT_S + 900)

    answer_alert(cloud, patient, "false-alarm", 1000)
    assert predictor_labels(cloud.table, patient).suspected == []


def test_an_alerts_seizure_trains_only_with_its_true_onset_and_later_answers_leave_it_alone(cloud, patient):
    entry = answer_alert(cloud, patient, "seizure", 1500)
    with pytest.raises(InputError, match="Give its onset"):
        diary.correct_entry(cloud, OPERATOR, patient, entry.id, Correction(confirmed=True))
    diary.correct_entry(cloud, OPERATOR, patient, entry.id, Correction(confirmed=True, onset_s=NIGHT_S + 700))
    answer_alert(cloud, patient, "false-alarm", 1800)
    assert [each.start_s for each in predictor_labels(cloud.table, patient).seizures] == [NIGHT_S + 700]
