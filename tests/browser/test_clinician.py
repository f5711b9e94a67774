from datetime import UTC, datetime

from playwright.sync_api import expect

from functions.operations import alerts, diary, models, review
from preictal.job import METHOD_SETS
from tests.support import console_data
from tests.support.enrolment import OPERATOR
from tests.support.jobs import CHANCE
from tests.support.waiting import wait_for

# 01:30 on the next day in Berlin.
NIGHT_S = datetime(2025, 10, 9, 23, 30, tzinfo=UTC).timestamp()


def training(cloud, ada):
    return models.show_training(cloud, OPERATOR, ada.patient)


def test_a_month_loads_in_three_requests_and_leads_to_the_day_in_the_patients_zone(clinician, cloud, ada):
    console_data.add_risks(cloud, ada.patient, NIGHT_S - 10 * 86_400, NIGHT_S + 25 * 86_400, [NIGHT_S])
    diary.add_seizure(cloud, OPERATOR, ada.patient, diary.NewSeizure(onset_s=NIGHT_S, duration_s=50))
    console_data.raise_warning(cloud, ada, NIGHT_S - 900)
    tab = clinician("timeline?period=month&date=2025-10-15")

    patient = f"/patients/{ada.patient}"
    assert sorted(tab.api_calls) == ["/me", patient, f"{patient}/timeline", f"{patient}/training"]
    expect(tab.page.locator(".chart a")).to_have_count(31)
    tab.page.get_by_role("link", name="Fri 10").click()
    tab.expect_text("Friday, 10 October 2025")
    expect(tab.row("Confirmed")).to_contain_text("10 Oct 2025, 01:30")
    expect(tab.row("Seizure warning")).to_contain_text("10 Oct 2025, 01:15")
    expect(tab.row("No data")).to_contain_text("1 h")

    grid, mark = (tab.page.locator(f".chart {kind}").first.bounding_box() for kind in (".grid", ".seizure"))
    hour = 24 * (mark["x"] + mark["width"] / 2 - grid["x"]) / grid["width"]
    assert round(hour, 1) == 1.5


def test_a_seizure_known_only_from_an_alert_needs_its_onset_to_be_confirmed(clinician, cloud, ada):
    alert = console_data.raise_warning(cloud, ada, NIGHT_S)
    alerts.answer_alert(cloud, OPERATOR, ada.patient, alert.id, alerts.Answer(outcome="seizure"))
    wait_for(lambda: diary.list_entries(cloud, OPERATOR, ada.patient, diary.DiaryQuery()).items)
    tab = clinician("diary")
    tab.allow_errors("status of 400")

    dialog = tab.open_dialog("Confirm")
    tab.press("Save")
    tab.expect_text("Give its onset when you confirm it.")
    dialog.get_by_label("Onset").fill("2025-10-10T01:42:07")
    tab.submit("Save")
    [entry] = diary.list_entries(cloud, OPERATOR, ada.patient, diary.DiaryQuery()).items
    assert (entry.onset_s, entry.confirmed) == (NIGHT_S + 12 * 60 + 7, True)

    tab.expect_text("10 Oct 2025, 01:42")
    tab.open_dialog("Remove")
    tab.submit("Remove")
    tab.expect_text("The diary is empty")


def test_one_key_labels_an_episode_and_opens_the_next(clinician, cloud, ada):
    older = console_data.add_episode(cloud, ada.patient, NIGHT_S - 86_400)
    newer = console_data.add_episode(cloud, ada.patient, NIGHT_S, clip=True)
    nearby = diary.NewSeizure(onset_s=NIGHT_S + 900, note="Seen on video")
    diary.add_seizure(cloud, OPERATOR, ada.patient, nearby)
    tab = clinician("review")

    expect(tab.page.locator(".trace")).to_have_count(8)
    expect(tab.page.get_by_role("img", name="the risk lay between")).to_be_visible()
    tab.expect_text("Seen on video")
    tab.page.get_by_role("combobox", name="Microvolts").select_option("50")
    tab.expect_text("50 µV, negative up")
    tab.page.get_by_role("group", name="Traces").focus()
    tab.page.keyboard.press("ArrowRight")
    expect(tab.page.get_by_role("img", name="from 01:30:10")).to_be_visible()

    tab.page.keyboard.down("1")
    tab.expect_text("Episode of 9 Oct 2025")
    tab.expect_text("There is no clip")
    tab.page.keyboard.down("1")  # still held, so it repeats
    tab.page.keyboard.press("4")
    tab.expect_text("Nothing to review")
    episodes = review.list_episodes(cloud, OPERATOR, ada.patient, review.EpisodeQuery(with_answered=True))
    assert {each.id: each.answer for each in episodes.items} == {newer: "preictal", older: "artifact"}


def test_a_model_is_promoted_an_override_needs_a_reason_and_a_rollback_undoes_it(clinician, cloud, ada):
    console_data.add_model(cloud, ada.patient, 1)
    console_data.add_model(cloud, ada.patient, 2, CHANCE)
    tab = clinician("models")

    tab.open_dialog("Promote: model 1")
    tab.submit("Promote")
    tab.expect_text("Model 1 is active")
    assert training(cloud, ada).active_model == 1

    dialog = tab.open_dialog("Promote: model 2")
    expect(dialog).to_contain_text("Its warnings were no better than chance.")
    tab.press("Override and promote")
    expect(dialog.get_by_label("Reason")).to_be_focused()
    assert training(cloud, ada).active_model == 1
    dialog.get_by_label("Reason").fill("The family asked for a trial")
    tab.submit("Override and promote")
    tab.expect_text("Model 2 is active")
    assert (
        models.show_model(cloud, OPERATOR, ada.patient, 2).override.reason == "The family asked for a trial"
    )

    tab.open_dialog("Roll back")
    tab.submit("Roll back")
    tab.expect_text("Held after a rollback")
    assert training(cloud, ada).active_model == 1


def test_a_stricter_gate_puts_doubts_about_the_active_model_on_every_tab(clinician, cloud, ada):
    console_data.add_model(cloud, ada.patient, 1)
    models.promote_model(cloud, OPERATOR, ada.patient, 1, models.Promotion())
    tab = clinician("models")

    dialog = tab.open_dialog("Change")
    assert dialog.get_by_label("Method").locator("option").all_inner_texts() == sorted(METHOD_SETS)
    dialog.get_by_label("Least share").fill("80")
    dialog.get_by_label("Most false alarms").fill("0.005")
    tab.submit("Save")
    assert training(cloud, ada).least_sensitivity == 0.8

    tab.visit(f"/patients/{ada.patient}/now")
    tab.expect_text("the evidence no longer supports it")
    tab.expect_text("It gave 0.01 false alarms an hour; the limit is 0.005.")
    assert tab.accessibility_problems() == []


def test_a_report_shows_its_styles_and_charts_and_runs_no_script(clinician, cloud, ada):
    console_data.add_model(cloud, ada.patient, 1, report=console_data.real_report())
    console_data.add_model(
        cloud, ada.patient, 2, report="<p>Inert</p><script>document.body.append('Ran')</script>"
    )
    tab = clinician("models")
    tab.allow_errors("Blocked script execution")
    tab.visit(f"/patients/{ada.patient}/models/1")
    report = tab.page.frame_locator("iframe").frame_locator("iframe")

    expect(report.locator(".verdict")).to_have_css("border-left-width", "6px")
    assert wait_for(lambda: report.locator("img").first.evaluate("(image) => image.naturalWidth")) > 100
    with tab.page.expect_download() as download:
        tab.press("Download")
    assert download.value.path().read_text().endswith(console_data.real_report())

    tab.visit(f"/patients/{ada.patient}/models/2")
    expect(report.locator("body")).to_have_text("Inert", use_inner_text=True)
