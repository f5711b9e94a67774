import time

from playwright.sync_api import expect

from functions.operations import alerts, diary, patients
from functions.operations.detection_settings import DetectionChange, change_detection_settings
from preictal.wire.messages import ClipRequest, decode_downlink
from tests.support import console_data
from tests.support.api import sign_up
from tests.support.browser import PHONE
from tests.support.enrolment import OPERATOR
from tests.support.fleet import shadow
from tests.support.seizures import brief_event, detection, detector_status
from tests.support.waiting import wait_for

POLL_MS = 15_000
NIGHT_S = 1_760_052_600  # 10 October 2025, 01:30 in Berlin


def test_a_caregiver_sees_a_seizure_from_its_onset_until_it_has_ended_and_is_answered(new_tab, cloud, ada):
    console_data.send_heartbeat(cloud, ada.device, state="not-predicting")
    tab = new_tab(PHONE)
    tab.page.clock.install()
    tab.sign_in(sign_up(cloud, "caregiver", ada.patient, name="Maria"))
    heading = tab.page.get_by_role("region", name="State").get_by_role("heading")
    tab.expect_text("This device does not detect seizures")

    def shows(text):
        tab.page.clock.fast_forward(POLL_MS)
        expect(heading).to_have_text(text)

    def phases():
        return [each.seizure.phase for each in alerts.open_alerts(cloud, OPERATOR, ada.patient).items]

    console_data.send_heartbeat(cloud, ada.device, state="not-predicting", detector=detector_status())
    shows("Watching for seizures")
    onset_s = time.time() - 75
    with ada.connect() as device:
        device.subscribe()
        device.send("alarms", detection(onset_s))
        wait_for(phases)
        shows("Possible seizure now")
        device.send("alarms", detection(onset_s, 45, "ended"))
        wait_for(lambda: phases() == ["ended"])
        wait_for(
            lambda: [each for each in device.received() if isinstance(decode_downlink(each), ClipRequest)]
        )
    shows("Please check now")
    tab.expect_text("ended after 45 s")
    tab.press("I'm on it")
    expect(heading).to_have_text("Watching for seizures")
    tab.press("Seizure happened")
    tab.expect_text("Recorded: seizure happened")
    [answer] = wait_for(lambda: shadow(cloud, ada.device)["detection"]["answers"])
    assert answer["seizure"]


def test_one_key_confirms_a_detection_beside_its_clip_and_the_alarm_is_switched_on(clinician, cloud, ada):
    change_detection_settings(cloud, OPERATOR, ada.patient, DetectionChange(seizure_alarm=False))
    console_data.send_heartbeat(cloud, ada.device, detector=detector_status(alarm=False))
    console_data.report_detection(cloud, ada, brief_event(NIGHT_S + 7200))
    console_data.report_detection(cloud, ada, detection(NIGHT_S, 30, "ended", level=0), clip=True)
    tab = clinician("detections")

    tab.expect_text("The seizure alarm is off")
    tab.expect_text("2.40 (default 2.00)")
    tab.expect_text("False alarms have raised it")
    expect(tab.page.locator(".trace")).to_have_count(8)
    tab.page.keyboard.press("1")
    tab.expect_text("Detection of 10 Oct 2025, 03:30:00")
    tab.page.keyboard.press("2")
    tab.expect_text("No detection to review")
    [entry] = diary.list_entries(cloud, OPERATOR, ada.patient, diary.DiaryQuery()).items
    assert (entry.onset_s, entry.duration_s, entry.confirmed) == (NIGHT_S, 30, True)

    tab.open_dialog("Switch it on").get_by_label("False alarms a week").fill("2")
    tab.submit("Save")
    tab.expect_text("The device has not switched its seizure alarm on yet")
    patient = patients.show_patient(cloud, OPERATOR, ada.patient)
    assert (patient.seizure_alarm, patient.false_alarms_per_week) == (True, 2)
