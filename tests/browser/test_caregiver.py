import re
import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from functions.operations import alerts, diary, users
from tests.support import console_data
from tests.support.alarms import alarm_at, revised
from tests.support.api import sign_up
from tests.support.browser import PHONE
from tests.support.enrolment import OPERATOR
from tests.support.waiting import wait_for

POLL_MS = 15_000


@pytest.fixture
def parent(cloud, ada):
    return sign_up(cloud, "caregiver", ada.patient, name="Maria")


@pytest.fixture
def phone(new_tab, cloud, ada, parent):
    """Ada's page at low risk, on a phone. Its clock runs as usual, and a test can also advance it."""
    console_data.send_heartbeat(cloud, ada.device, offline_after_s=600)
    tab = new_tab(PHONE)
    tab.page.clock.install()
    tab.sign_in(parent)
    expect(state(tab)).to_have_text("Low risk")
    return tab


def state(tab):
    return tab.page.get_by_role("region", name="State").get_by_role("heading")


def alerts_of(cloud, ada):
    return alerts.list_alerts(cloud, OPERATOR, ada.patient, alerts.AlertQuery()).items


def diary_of(cloud, ada):
    return diary.list_entries(cloud, OPERATOR, ada.patient, diary.DiaryQuery()).items


def berlin(at_s):
    return f"{datetime.fromtimestamp(at_s, ZoneInfo(console_data.ZONE)):%H:%M}"


def test_a_warning_arrives_with_no_reload_and_stays_a_warning_once_acknowledged(phone, cloud, ada):
    loads, alarm = [], alarm_at(time.time())
    phone.page.on("load", lambda page: loads.append(page.url))
    with ada.connect() as device:
        device.send("alarms", alarm)
        wait_for(lambda: alerts_of(cloud, ada))
        phone.page.clock.fast_forward(POLL_MS)
        expect(state(phone)).to_have_text("Seizure warning")
        phone.expect_text(f"and {berlin(alarm.ends_s)}.")
        expect(phone.page.locator(".time-left")).to_have_text(re.compile(r"^3[345] min left$"))

        phone.press("I'm on it")
        phone.expect_text("Maria is on it")
        expect(state(phone)).to_have_text("Seizure warning")
        assert [(each.state, each.taken_by) for each in alerts_of(cloud, ada)] == [("acknowledged", "Maria")]

        device.send("alarms", revised(alarm, level=5))
        wait_for(lambda: alerts_of(cloud, ada)[0].level == 5)
    phone.page.clock.fast_forward(POLL_MS)
    phone.expect_text("The level has risen")
    phone.press("I'm on it")
    phone.press("False alarm")
    phone.expect_text("Recorded: false alarm")
    assert wait_for(lambda: diary_of(cloud, ada))[0].kind == "false-alarm"
    assert loads == []


def test_a_half_written_seizure_survives_an_update_and_is_logged_in_the_patients_zone(phone, cloud, ada):
    dialog = phone.open_dialog("Log a seizure")
    dialog.get_by_label("Earlier").check()
    dialog.get_by_label("Onset").fill("2025-03-30T02:30")
    dialog.get_by_label("Note").fill("In bed")
    console_data.send_heartbeat(cloud, ada.device, "electrodes-off")
    phone.page.clock.fast_forward(POLL_MS)
    phone.expect_text("Electrodes are off")
    expect(dialog.get_by_label("Note")).to_be_focused()

    phone.press("Save")
    phone.expect_text("The clocks in Europe/Berlin skipped that time.")
    dialog.get_by_label("Onset").fill("2025-10-26T02:30")
    dialog.get_by_label("The second time").check()
    phone.submit("Save")
    phone.open_dialog("Log a seizure")
    phone.submit("Save")

    just_now, earlier = diary_of(cloud, ada)
    assert earlier.onset_s == datetime(2025, 10, 26, 1, 30, tzinfo=UTC).timestamp()
    assert (earlier.note, earlier.confirmed) == ("In bed", False)
    assert just_now.onset_s == pytest.approx(time.time(), abs=120)


def test_a_lost_connection_is_unknown_but_hides_no_warning(phone, cloud, ada):
    phone.allow_errors("ERR_INTERNET_DISCONNECTED")
    phone.context.set_offline(True)
    expect(state(phone)).to_have_text("Risk unknown")
    phone.expect_text("This page is out of date")

    console_data.raise_warning(cloud, ada)
    phone.context.set_offline(False)
    expect(state(phone)).to_have_text("Seizure warning")
    phone.context.set_offline(True)
    phone.expect_text("This page is out of date")
    expect(state(phone)).to_have_text("Seizure warning")
    phone.press("I'm on it")
    phone.expect_text("That may not have gone through.")

    phone.page.clock.fast_forward("36:00")
    expect(state(phone)).to_have_text("Risk unknown")


def test_low_risk_lapses_when_requests_hang_or_the_phone_slept_or_its_clock_went_back(phone):
    phone.page.evaluate("() => { window.fetch = () => new Promise(() => {}); }")
    # Only the wall clock moves, as in a phone that sleeps.
    phone.page.clock.set_system_time(time.time() + 120)
    expect(state(phone)).to_have_text("Risk unknown", timeout=10_000)

    phone.page.reload()
    expect(state(phone)).to_have_text("Low risk")
    phone.page.evaluate("() => { window.fetch = () => new Promise(() => {}); }")
    phone.page.clock.set_system_time(time.time() - 3600)
    phone.page.clock.fast_forward("01:00")
    expect(state(phone)).to_have_text("Risk unknown", timeout=10_000)


def test_no_model_an_offline_device_and_an_early_notice_each_have_their_own_heading(phone, cloud, ada):
    console_data.send_heartbeat(cloud, ada.device, state="not-predicting")
    phone.page.clock.fast_forward(POLL_MS)
    expect(state(phone)).to_have_text("Not yet predicting")

    console_data.send_heartbeat(cloud, ada.device, offline_after_s=0)
    phone.page.clock.fast_forward(POLL_MS)
    expect(state(phone)).to_have_text("Risk unknown")
    phone.expect_text("The device is offline.")

    console_data.raise_warning(cloud, ada, level=2)
    phone.page.clock.fast_forward(POLL_MS)
    expect(state(phone)).to_have_text("Early notice")


def test_a_hidden_page_makes_no_requests_and_catches_up_when_shown(phone, ada):
    def set_hidden(hidden):
        phone.page.evaluate(
            """(hidden) => {
                Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
                document.dispatchEvent(new Event("visibilitychange"));
            }""",
            hidden,
        )

    phone.expect_text("No alerts so far")
    set_hidden(True)
    phone.api_calls.clear()
    phone.page.clock.run_for("05:00")
    expect(state(phone)).to_have_text("Risk unknown")
    set_hidden(False)
    expect(state(phone)).to_have_text("Low risk")
    assert phone.api_calls == [f"/patients/{ada.patient}/state"]


def test_a_snooze_and_time_off_the_headset_show_their_ends_and_can_be_ended(phone, cloud, ada):
    dialog = phone.open_dialog("Snooze")
    dialog.get_by_role("radio", name="No one is sent a warning").check()
    dialog.get_by_role("combobox").select_option("30 min")
    phone.submit("Snooze")
    [snooze] = alerts.list_snoozes(cloud, OPERATOR, ada.patient).items
    assert snooze.until_s == pytest.approx(time.time() + 1800, abs=120)
    phone.expect_text(f"Seizure warnings are snoozed until {berlin(snooze.until_s)}")
    phone.press("End")
    expect(phone.page.get_by_text("are snoozed")).to_have_count(0)
    assert alerts.list_snoozes(cloud, OPERATOR, ada.patient).items == []

    console_data.send_heartbeat(cloud, ada.device, "signal-lost")
    phone.open_dialog("Headset off")
    phone.submit("Start")
    phone.expect_text("The headset is off, as planned.")
    expect(state(phone)).to_have_text("Risk unknown")
    phone.press("End")
    phone.expect_text("The EEG signal is lost.")


def test_an_open_page_stops_showing_a_patient_once_access_is_withdrawn(phone, cloud, ada, parent):
    phone.allow_errors("status of 403")
    users.withdraw_patient(cloud, OPERATOR, parent.id, ada.patient)
    phone.page.clock.fast_forward(POLL_MS)
    phone.expect_text("This patient is not in your care.")


def test_the_link_of_an_alert_has_the_consoles_look_and_takes_one_tap(phone, new_tab, cloud, ada):
    link = console_data.link_to(
        cloud, console_data.add_contact(cloud, ada.patient, "Sam"), console_data.raise_warning(cloud, ada)
    )
    phone.page.clock.fast_forward(POLL_MS)
    expect(state(phone)).to_have_text("Seizure warning")
    colour = phone.page.locator(".state").evaluate("(panel) => getComputedStyle(panel).backgroundColor")

    tab = new_tab(PHONE)
    tab.page.goto(link)
    expect(tab.page.locator(".state")).to_have_css("background-color", colour)
    tab.expect_text("min left")
    tab.press("I'm on it")
    tab.expect_text("Sam is on it")
    assert tab.accessibility_problems() == []
