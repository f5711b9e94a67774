"""The review list, its diary entries, and the settings and answers that reach the device."""

import json
import time

import pytest
from pydantic import ValidationError

from functions.access import Actor
from functions.alerts.intake import handle_task
from functions.clips.requests import record_clip
from functions.diary.answers import select_answers
from functions.errors import ConflictError, ForbiddenError, NotFoundError
from functions.iot.downlink import desired_state, write_shadow
from functions.learning.jobs.inputs import predictor_labels
from functions.operations import alerts, audit, detections, devices, diary, patients, timeline
from functions.operations.detection_settings import (
    DetectionChange,
    change_detection_settings,
    show_detection_settings,
)
from functions.store.devices import load_device
from functions.store.diary import DetectionSummary, DiaryEntry
from functions.store.patients import PatientRecord, load_patient
from functions.store.training import load_training
from preictal.wire.messages import ClipReport
from tests.support.enrolment import OPERATOR, enrol
from tests.support.fleet import count_requests, drain_queue, send_heartbeat, shadow, uplink
from tests.support.seizures import brief_event, detection, detector_status, report

NIGHT_S = 1_760_000_000
DAY_S = 86_400


class EnrolledPatient:
    def __init__(self, cloud, folder, **fields):
        enrolled = enrol(cloud, folder, **fields)
        self.cloud, self.patient, self.device = cloud, enrolled.patient, enrolled.device
        self.clinician = cloud, Actor("u-doctor", "clinician", frozenset({self.patient})), self.patient
        self.caregiver = cloud, Actor("u-mum", "caregiver", frozenset({self.patient})), self.patient

    def report(self, message=None):
        return report(self.cloud, self.device, message or detection(NIGHT_S, 60, "ended"))

    def log(self, onset_s, who=None, **fields):
        return diary.add_seizure(*(who or self.caregiver), diary.NewSeizure(onset_s=onset_s, **fields))

    def decide(self, detection_id, verdict):
        return detections.review_detection(
            *self.clinician, detection_id, detections.Decision(verdict=verdict)
        )

    def listed(self, **query):
        return detections.list_detections(*self.clinician, detections.DetectionQuery(**query)).items

    def entries(self):
        found = diary.list_entries(*self.clinician, diary.DiaryQuery()).items
        return [
            (each.kind, each.onset_s - NIGHT_S, each.duration_s, each.confirmed, each.note) for each in found
        ]

    def answers(self):
        return [(each["seizure"], each.get("score")) for each in self.settings()["answers"]]

    def settings(self):
        return shadow(self.cloud, self.device)["detection"]


@pytest.fixture
def ada(cloud, tmp_path):
    return EnrolledPatient(cloud, tmp_path)


@pytest.mark.parametrize("logged_after_s", [-90, 10, 400])
@pytest.mark.parametrize("caregiver_first", [True, False])
def test_a_caregivers_entry_is_merged_with_the_alarm_in_either_order(ada, caregiver_first, logged_after_s):
    steps = [ada.report, lambda: ada.log(NIGHT_S + logged_after_s, note="Left arm")]
    for step in reversed(steps) if caregiver_first else steps:
        step()
    assert ada.entries() == [("seizure", 0, 60, False, "Left arm")]


def test_a_seizure_logged_half_an_hour_later_is_a_separate_entry(ada):
    ada.report()
    ada.log(NIGHT_S + 1800)
    assert len(ada.entries()) == 2


def test_dismissing_an_alarm_gives_the_caregivers_entry_back_with_its_note(ada):
    found = ada.report()
    ada.log(NIGHT_S + 300, note="Left arm")
    ada.decide(found, "dismissed")
    assert ada.entries()[0] == ("seizure", 300, 0, False, "Left arm")
    assert ada.entries()[1][:4] == ("false-alarm", 0, 60, True)


def test_an_alarm_trains_only_once_confirmed_and_a_repeated_copy_changes_nothing(ada):
    found = ada.report()
    assert (predictor_labels(ada.cloud.table, ada.patient).seizures, ada.answers()) == ([], [])
    ada.decide(found, "seizure")
    ada.report()
    [label] = predictor_labels(ada.cloud.table, ada.patient).seizures
    assert (label.start_s, label.end_s) == (NIGHT_S, NIGHT_S + 60)
    assert "seizure" in load_training(ada.cloud.table, ada.patient, 0).wanted
    assert (ada.listed(), [each.verdict for each in ada.listed(reviewed=True)]) == ([], ["seizure"])
    assert ada.answers() == [(True, 3.0)]


def test_a_decision_can_be_changed_and_a_caregivers_later_answer_does_not_undo_it(ada):
    found = ada.report()
    ada.decide(found, "seizure")
    ada.decide(found, "dismissed")
    alerts.answer_alert(*ada.caregiver, found, alerts.Answer(outcome="seizure"))
    for body in drain_queue(ada.cloud, "alerts"):
        handle_task(ada.cloud, body)
    assert (ada.entries(), ada.answers()) == ([("false-alarm", 0, 60, True, "")], [(False, 3.0)])


def test_confirming_or_removing_the_entry_in_the_diary_decides_the_detection(ada):
    entry = f"detection-{ada.report()}"
    diary.correct_entry(*ada.clinician, entry, diary.Correction(confirmed=True))
    assert [each.verdict for each in ada.listed(reviewed=True)] == ["seizure"]
    diary.remove_entry(*ada.clinician, entry)
    assert ([each.verdict for each in ada.listed(reviewed=True)], ada.answers()) == (["dismissed"], [])


def test_a_brief_event_is_confirmed_the_same_way_and_dismissing_one_is_no_false_alarm(ada):
    first, second = ada.report(brief_event(NIGHT_S)), ada.report(brief_event(NIGHT_S + DAY_S))
    ada.decide(first, "seizure")
    ada.decide(second, "dismissed")
    assert (ada.entries(), ada.answers()) == ([("seizure", 0, 8, True, "")], [(True, 0.5)])
    ada.decide(first, "dismissed")
    assert (ada.listed(), ada.answers()) == ([], [])


def test_with_the_alarm_off_a_dismissed_sustained_event_is_sent_as_a_false_alarm(ada):
    ada.decide(ada.report(detection(NIGHT_S, 60, "ended", level=0)), "dismissed")
    assert ada.answers() == [(False, 3.0)]


def test_confirming_a_seizure_that_a_clinician_had_logged_keeps_one_entry_with_their_onset(ada):
    ada.log(NIGHT_S - 5, ada.clinician, duration_s=70)
    assert ada.decide(ada.report(brief_event(NIGHT_S)), "seizure").verdict == "seizure"
    assert ada.entries() == [("seizure", -5, 70, True, "")]


def test_alarms_are_listed_before_newer_brief_events(ada):
    ada.report()
    ada.report(brief_event(NIGHT_S + 2000))
    ada.report(detection(NIGHT_S + 1000, 60, "ended", level=0))
    assert [each.kind for each in ada.listed()] == ["sustained", "alarm", "brief"]


def test_an_unknown_detection_is_named(ada):
    with pytest.raises(NotFoundError, match="no detection abc"):
        ada.decide("abc", "seizure")


def test_a_clip_is_asked_for_at_the_end_and_only_with_consent(cloud, tmp_path, ada):
    found = ada.report()
    assert [each.clip for each in ada.listed()] == ["none"]
    with pytest.raises(ConflictError, match="does not consent"):
        detections.request_detection_clip(*ada.clinician, found)

    eve = EnrolledPatient(cloud, tmp_path, consent={"features": True, "clips": True})
    found = eve.report(detection(NIGHT_S))
    assert [each.clip for each in eve.listed()] == ["none"]
    eve.report()
    [ask] = [body for body in drain_queue(cloud, "alerts") if "ask-for-clip" in body]
    published = []
    cloud.iot_data.meta.events.register(
        "provide-client-params.*.Publish", lambda params, **_: published.append(json.loads(params["payload"]))
    )
    handle_task(cloud, ask)
    assert [(each["episode"], each["start_s"], each["end_s"]) for each in published] == [
        (found, NIGHT_S - 30, NIGHT_S + 90)
    ]
    record_clip(cloud, uplink(cloud, eve.device), ClipReport(episode=found, uploaded=True))
    assert [each.clip for each in eve.listed()] == ["stored"]
    patients.set_consent(cloud, OPERATOR, eve.patient, patients.ConsentChange(clips=False))
    with pytest.raises(ConflictError, match="does not consent"):
        detections.show_detection_traces(*eve.clinician, found, detections.TraceQuery())


def test_a_clinician_sets_the_alarm_and_the_budget_which_are_audited_and_reach_the_shadow(ada):
    assert (ada.settings()["alarm"], ada.settings()["false_alarms_per_week"]) == (True, 1)
    change = DetectionChange(seizure_alarm=False, false_alarms_per_week=3)
    with pytest.raises(ForbiddenError):
        change_detection_settings(*ada.caregiver, change)
    change_detection_settings(*ada.clinician, change)
    assert (ada.settings()["alarm"], ada.settings()["false_alarms_per_week"]) == (False, 3)
    newest = audit.list_audit(ada.cloud, OPERATOR, audit.AuditQuery(patient=ada.patient)).items[0]
    assert (newest.actor, newest.details) == (
        "u-doctor",
        {"seizure_alarm": False, "false_alarms_per_week": 3},
    )


@pytest.mark.parametrize("budget", [0, -1, 1000, float("nan")])
def test_an_impossible_budget_is_refused(budget):
    with pytest.raises(ValidationError, match="false_alarms_per_week"):
        DetectionChange(false_alarms_per_week=budget)


def test_a_patient_from_before_detection_gets_the_review_list_with_the_first_heartbeat(cloud, ada):
    stored = load_patient(cloud.table, ada.patient)
    old = PatientRecord(
        revision=stored.revision, **stored.model_dump(include={"id", "name", "created_s", "device"})
    )
    cloud.table.save(old)
    desired = desired_state(load_device(cloud.table, ada.device), old)
    write_shadow(cloud, ada.device, desired.model_copy(update={"detection": None}))
    assert not shadow(cloud, ada.device).get("detection")
    send_heartbeat(cloud, ada.device, detector=detector_status(alarm=False))
    assert ada.settings()["alarm"] is False


def test_a_device_whose_alarm_differs_from_the_setting_has_its_shadow_written_again(cloud, ada):
    now_s = time.time()
    send_heartbeat(cloud, ada.device, detector=detector_status())
    with count_requests(cloud) as requests:
        for offset_s, alarm in (1000, True), (1060, False), (1120, False):
            send_heartbeat(cloud, ada.device, at_s=now_s + offset_s, detector=detector_status(alarm=alarm))
    assert requests["UpdateThingShadow"] == 1


@pytest.mark.parametrize(
    ("running", "shown"),
    [(None, "not-detecting"), (detector_status(alarm=False), "review-only"), (detector_status(), "alarm")],
)
def test_what_is_shown_is_what_the_device_reports_and_not_the_desired_state(cloud, ada, running, shown):
    assert timeline.patient_state(*ada.caregiver).detecting is None
    send_heartbeat(cloud, ada.device, state="not-predicting", detector=running)
    state, settings = timeline.patient_state(*ada.caregiver), show_detection_settings(*ada.clinician)
    device = devices.show_device(cloud, OPERATOR, ada.device)
    assert (state.state, state.seizure_alarm) == ("not-predicting", True)
    assert {state.detecting, settings.detecting, device.detecting} == {shown}
    assert settings.running == device.detector == running


def entry(day, kind, score, detector=None):
    times = {"onset_s": NIGHT_S + day * DAY_S + 0.123456, "duration_s": 61.987654}
    return DiaryEntry(
        patient="p",
        id=f"{kind}-{day}-{detector}",
        kind=kind,
        source="detection",
        reported_by="d",
        reported_s=0,
        confirmed_by="u",
        detected=DetectionSummary(id="z", end_known=True, score=score, detector=detector, **times),
        **times,
    )


def test_the_false_alarms_sent_are_the_highest_of_the_latest_four_weeks():
    old = entry(-40, "false-alarm", 99)
    recent = [entry(number / 2, "false-alarm", 30 - number) for number in range(30)]
    assert [each.score for each in select_answers([old, *recent])] == list(range(30, 10, -1))


def test_the_seizures_sent_are_the_newest_ten_and_the_weakest():
    scores = [each.score for each in select_answers([entry(day, "seizure", day) for day in range(30)])]
    assert scores == [0, 1, 2, *range(20, 30)]


def test_years_of_answers_fit_the_shadow_and_put_no_null_in_its_array(cloud, ada):
    kinds = ("seizure", "false-alarm")
    history = [
        entry(number / 4, kinds[number % 2], 1 + number / 7, number // 100 or None) for number in range(800)
    ]
    patient = load_patient(cloud.table, ada.patient)
    patient.detection_answers, patient.detector = select_answers(history), 7
    write_shadow(cloud, ada.device, desired_state(load_device(cloud.table, ada.device), patient))
    answers = ada.settings()["answers"]
    assert {"score" in each for each in answers} == {True, False}
    assert None not in [value for each in answers for value in each.values()]
    assert len(json.dumps(shadow(cloud, ada.device))) < 8192
