import datetime as dt

import pytest

from functions.access import Actor
from functions.errors import ForbiddenError
from functions.operations import alerts
from functions.operations.timeline import TimelineQuery, patient_state, timeline
from functions.store.alerts import Alert
from functions.store.diary import DiaryEntry
from functions.store.patients import load_patient
from preictal.wire.messages import Alarm
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.fleet import MARCH_1_S, count_requests, features, risks, send_heartbeat, upload

BERLIN_MARCH_1_S = MARCH_1_S - 3600


@pytest.fixture
def ada(cloud, tmp_path):
    enrolled = enrol(cloud, tmp_path, zone="Europe/Berlin")
    patient = load_patient(cloud.table, enrolled.patient)
    patient.active_model, patient.silent_model = 2, 3
    cloud.table.save(patient)
    return enrolled


def shown(cloud, patient, day=1, period="day"):
    return timeline(cloud, OPERATOR, patient, TimelineQuery(period=period, date=dt.date(2026, 3, day)))


def save_alert(cloud, patient, name, start_s, **fields):
    times = {"started_s": start_s, "fired_s": start_s, "ends_s": start_s + 2100}
    alarm = Alarm(warning_id=name, revision=0, lead_s=300, level=3, risk=0.9, **times, **fields)
    cloud.table.save(Alert(patient=patient, id=name, alarm=alarm, live_until_s=alarm.ends_s))


def test_a_day_shows_the_active_models_risk_and_its_gaps_whatever_the_order_of_arrival(cloud, ada):
    start_s = BERLIN_MARCH_1_S
    batches = [
        risks(start_s, [0.2] * 8 + [0.1, 0.7] + [None] * 10, version=2),
        risks(start_s, [1.0] * 10, version=3),
        features(start_s + 600, 6),
    ]
    for batch in batches + batches[::-1]:
        upload(cloud, ada.device, batch)
    day = shown(cloud, ada.patient)
    assert (day.start_s, day.bin_s, len(day.risk)) == (start_s, 300, 288)
    assert day.risk[:3] == [pytest.approx(0.3, abs=0.003), None, None]
    assert day.peak_risk[0] == pytest.approx(0.7, abs=0.003)
    assert day.monitored[:4] == [1, 0, 0.6, 0]
    assert [(gap.start_s - start_s, gap.end_s - start_s, gap.cause) for gap in day.gaps] == [
        (300, 600, "bad-signal"),
        (780, 86_400, "no-data"),
    ]


def test_the_model_that_a_device_still_runs_is_shown_and_a_former_silent_one_is_not(cloud, ada):
    send_heartbeat(cloud, ada.device, active_model=1)
    upload(cloud, ada.device, risks(BERLIN_MARCH_1_S, [0.5], version=1))
    upload(cloud, ada.device, risks(BERLIN_MARCH_1_S, [1.0], version=7))
    assert shown(cloud, ada.patient).risk[0] == 0.5


def test_the_day_on_which_the_clocks_go_forward_has_23_hours(cloud, ada):
    day = shown(cloud, ada.patient, 29)
    assert (day.end_s - day.start_s, len(day.monitored)) == (23 * 3600, 23 * 12)


def test_the_future_is_not_shown_as_a_gap(cloud, ada):
    assert timeline(cloud, OPERATOR, ada.patient, TimelineQuery(date=dt.date(2199, 1, 1))).gaps == []


def test_a_month_with_its_warnings_and_seizures_takes_six_reads(cloud, ada):
    for day in range(31):
        upload(cloud, ada.device, risks(MARCH_1_S + day * 86_400, [0.5] * 120, version=2))
    save_alert(cloud, ada.patient, "reaches-in", BERLIN_MARCH_1_S - 600)
    save_alert(cloud, ada.patient, "february", BERLIN_MARCH_1_S - 6000)
    save_alert(cloud, ada.patient, "a-test", MARCH_1_S, test=True)
    for kind in ("seizure", "false-alarm"):
        by = {"source": "person", "reported_by": "u", "reported_s": 0}
        cloud.table.save(DiaryEntry(patient=ada.patient, id=kind, kind=kind, onset_s=MARCH_1_S, **by))
    with count_requests(cloud) as requests:
        month = shown(cloud, ada.patient, 17, "month")
    assert requests == {"GetItem": 3, "Query": 3}
    assert (len(month.risk), month.risk.count(0.5), len(month.gaps)) == (31 * 24 - 1, 31, 32)
    assert [warning.alert for warning in month.warnings] == ["reaches-in"]
    assert [(seizure.onset_s, seizure.confirmed) for seizure in month.seizures] == [(MARCH_1_S, False)]


def test_the_patient_state_shows_a_live_alert_and_snoozes_and_a_test_is_no_warning(cloud, ada):
    caregiver = Actor("u", "caregiver", frozenset({ada.patient}))
    send_heartbeat(cloud, ada.device)
    now_s = patient_state(cloud, caregiver, ada.patient).now_s
    save_alert(cloud, ada.patient, "a-test", now_s, test=True)
    alerts.snooze(cloud, caregiver, ada.patient, alerts.NewSnooze(kind="faults", minutes=5))
    state = patient_state(cloud, caregiver, ada.patient)
    assert (state.state, state.stale, state.stale_s) == ("low", False, state.known_s + 200)
    assert [snooze.kind for snooze in state.snoozes] == ["faults"]
    save_alert(cloud, ada.patient, "real", now_s)
    state = patient_state(cloud, caregiver, ada.patient)
    assert (state.state, state.warning_ends_s, len(state.alerts)) == ("warning", now_s + 2100, 2)
    with pytest.raises(ForbiddenError):
        timeline(cloud, caregiver, ada.patient, TimelineQuery())


def test_a_patient_with_no_device_is_unknown(cloud):
    state = patient_state(cloud, OPERATOR, add_patient(cloud))
    assert (state.state, state.cause, state.stale) == ("unknown", "no-device", True)
