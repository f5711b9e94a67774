"""From a device's report to the care team, the diary and the shadow, through the real handlers."""

import json

import pytest

from functions.learning.jobs.inputs import predictor_labels
from functions.operations import alerts, diary, patients, timeline
from preictal.wire.messages import Acknowledgement
from tests.support.alarms import alarm_at
from tests.support.alerts_harness import send_from_device, visit, with_device_and_team
from tests.support.fleet import send_heartbeat, shadow
from tests.support.seizures import brief_event, detection, detector_status


@pytest.fixture
def ada(harness, tmp_path, monkeypatch):
    return with_device_and_team(harness, tmp_path, monkeypatch)


def entries(ada):
    return diary.list_entries(*ada.operator_args, diary.DiaryQuery()).items


def state(ada):
    seen = timeline.patient_state(*ada.operator_args)
    return seen.state, seen.cause


def test_an_alarm_pages_enters_the_diary_and_is_answered_through_its_link(ada):
    onset_s = ada.now_s - 20
    send_from_device(ada, detection(onset_s))
    assert ada.sent_to(ada.mum)[0].startswith("URGENT: Ada <b> may be having a seizure. It began at")
    assert "Ada &lt;b&gt; may be having a seizure" in visit(ada)
    assert [(each.onset_s, each.end_known) for each in entries(ada)] == [(onset_s, False)]

    visit(ada, "answer=on-it&level=3")
    ada.run(45)
    send_from_device(ada, detection(onset_s, 62, "ended"))
    page = visit(ada)
    assert "ended after 1 min 2 s" in page
    assert "may be having" not in page
    assert "ended after 1 min 2 s" in ada.sent_to(ada.mum)[-1]

    visit(ada, "answer=seizure&level=3")
    [entry] = entries(ada)
    assert (entry.onset_s, entry.duration_s, entry.source, entry.confirmed) == (
        onset_s,
        62,
        "detection",
        False,
    )
    labels = predictor_labels(ada.cloud.table, ada.patient)
    assert (labels.seizures, [each.start_s for each in labels.suspected]) == ([], [onset_s])
    ada.run(3600)
    assert ada.sent_to(ada.nurse) == []


def test_a_false_alarm_reaches_the_shadow_and_leaves_it_when_the_answer_is_corrected(ada):
    onset_s = ada.now_s - 30
    send_from_device(ada, detection(onset_s, 30, "ended", score=2.5))
    for outcome in ("false-alarm", "seizure"):
        visit(ada, f"answer={outcome}&level=3")
        assert shadow(ada.cloud, ada.device)["detection"]["answers"] == [
            {"onset_s": onset_s, "end_s": onset_s + 30, "seizure": outcome == "seizure", "score": 2.5}
        ]


def test_an_answered_warning_a_snooze_and_time_off_do_not_cover_a_seizure(ada):
    send_from_device(ada, alarm_at(ada.now_s))
    visit(ada, "answer=on-it&level=3")
    alerts.snooze(*ada.operator_args, alerts.NewSnooze(kind="warnings", minutes=120))
    patients.set_off_headset(*ada.operator_args, patients.OffHeadset(minutes=120))
    send_from_device(ada, detection(ada.now_s - 20))
    assert "may be having a seizure" in ada.sent_to(ada.mum)[-1]


def test_the_timers_page_every_tier_after_five_minutes_of_silence_though_mum_answered(ada):
    send_from_device(ada, detection(ada.now_s - 20))
    visit(ada, "answer=on-it&level=3")
    ada.run(270)
    assert ada.sent_to(ada.nurse) == []
    ada.run(40)
    assert "It may have lasted over 5 min." in ada.sent_to(ada.nurse)[0]
    assert 'name="level" value="6"><button class="primary" name="answer" value="on-it"' in visit(ada)


def test_a_press_that_arrives_before_its_detection_does_not_answer_it(ada):
    seizure = detection(ada.now_s - 20)
    send_from_device(ada, Acknowledgement(warning_id=seizure.detection_id, level=3, at_s=ada.now_s))
    send_from_device(ada, seizure)
    [page] = ada.sent_to(ada.mum)
    assert page.startswith("URGENT")
    assert "button was pressed" in page


def test_a_nights_backlog_is_one_page_to_every_tier_and_an_entry_for_each(ada):
    first_s = ada.now_s
    ada.run(8 * 3600)
    for hour in range(3):
        send_from_device(ada, detection(first_s + hour * 3600))
        send_from_device(ada, detection(first_s + hour * 3600, 40 + hour, "ended"))
    ada.run(30)
    [page] = ada.sent_to(ada.mum)
    assert "Reported late: 3 possible seizures" in page
    assert len(ada.sent_to(ada.nurse)) == 1
    assert [entry.duration_s for entry in entries(ada)] == [42, 41, 40]


def test_a_page_that_sns_refused_is_sent_again_and_the_diary_does_not_wait_for_it(ada):
    def refuse(**_):
        raise ConnectionError

    ada.cloud.sns.meta.events.register("before-call.sns.Publish", refuse)
    send_from_device(ada, detection(ada.now_s - 20))
    assert (ada.sent_to(ada.mum), len(entries(ada))) == ([], 1)
    ada.cloud.sns.meta.events.unregister("before-call.sns.Publish", refuse)
    ada.run(2)
    assert len(ada.sent_to(ada.mum)) == 1


def test_a_review_event_wakes_nobody_and_stays_out_of_the_diary(ada):
    send_from_device(ada, brief_event(ada.now_s))
    send_from_device(ada, detection(ada.now_s + 60, 400, "ended", level=0))
    ada.run(3600)
    assert (ada.published, entries(ada), alerts.open_alerts(*ada.operator_args).items) == ([], [], [])


def test_the_state_is_never_low_until_a_seizure_has_ended_and_been_answered(ada):
    send_heartbeat(ada.cloud, ada.device, detector=detector_status())
    onset_s = ada.now_s - 20
    send_from_device(ada, detection(onset_s))
    assert state(ada) == ("seizure", None)
    send_from_device(ada, detection(onset_s, 20, "ended"))
    assert state(ada) == ("unknown", "seizure-alert")
    visit(ada, "answer=on-it&level=3")
    assert state(ada) == ("low", None)
    query = timeline.TimelineQuery(period="month")
    month = timeline.timeline(*ada.operator_args, query)
    assert (month.warnings, len(month.seizure_alarms)) == ([], 1)


def test_a_warning_that_ends_during_a_seizure_alert_gives_no_all_clear(ada):
    warning = alarm_at(ada.now_s)
    send_from_device(ada, warning)
    visit(ada, "answer=on-it&level=3")
    ada.run(warning.ends_s - ada.now_s + 100)
    send_heartbeat(ada.cloud, ada.device)
    send_from_device(ada, detection(ada.now_s - 20))
    ada.run(30)
    sent_to = json.dumps(ada.sent_to(ada.mum))
    assert "a seizure alert is open" in sent_to
    assert "All clear" not in sent_to


def test_a_false_alarm_answer_does_not_cover_a_seizure_that_goes_on_for_five_minutes(ada):
    def answers():
        return [each["seizure"] for each in shadow(ada.cloud, ada.device)["detection"]["answers"]]

    onset_s = ada.now_s - 20
    send_from_device(ada, detection(onset_s))
    visit(ada, "answer=false-alarm&level=3")
    assert answers() == [False]
    ada.run(280)
    send_from_device(ada, detection(onset_s, 300))
    visit(ada, "answer=false-alarm&level=3")  # from the page as it was before
    assert "Recorded" not in visit(ada)
    assert ([each.kind for each in entries(ada)], answers()) == (["seizure"], [])

    visit(ada, "answer=false-alarm&level=6")
    send_from_device(ada, detection(onset_s, 310, "ended"))
    assert ([each.kind for each in entries(ada)], answers()) == (["false-alarm"], [False])


@pytest.mark.slow
def test_the_state_is_not_low_while_a_backlog_of_many_seizures_is_unanswered(ada):
    first_s = ada.now_s
    ada.run(8 * 3600)
    send_heartbeat(ada.cloud, ada.device, detector=detector_status())
    for number in range(21):
        send_from_device(ada, detection(first_s + number * 900, 40, "ended"))
        ada.run(0.01)
    ada.run(10)
    [alert] = alerts.open_alerts(*ada.operator_args).items
    assert (alert.started_s, alert.seizure.backlog.count) == (first_s, 21)
    assert state(ada) == ("unknown", "seizure-alert")
