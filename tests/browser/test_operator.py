import zipfile

from playwright.sync_api import expect

from functions.operations import contacts, devices, patients, records, rollouts
from functions.store.patients import Consent
from tests.support import console_data
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.stack import unique


def test_the_offline_device_comes_first_and_each_page_of_the_fleet_is_one_request(operator, cloud, tmp_path):
    group = unique("ward")
    well, lost = (enrol(cloud, tmp_path, group, name=name) for name in ("Well", "Lost"))
    console_data.send_heartbeat(cloud, well.device)
    console_data.go_offline(cloud, lost.device)
    console_data.add_spare_devices(cloud, group, 50)
    tab = operator("/")
    assert tab.api_calls == ["/me", "/devices"]

    tab.page.get_by_role("searchbox").fill(group)
    with tab.page.expect_response("**/devices?search=*"):
        tab.page.keyboard.press("Enter")
    tab.wait_until_loaded()
    expect(tab.page.get_by_role("searchbox")).to_be_focused()
    expect(tab.row(group)).to_have_count(50)
    tab.press("Show more")
    expect(tab.row(group)).to_have_count(52)
    assert tab.api_calls == ["/me"] + ["/devices"] * 3

    first = tab.row(group).first
    for text in (lost.device, "Offline", "Risk unknown"):
        expect(first).to_contain_text(text)
    first.get_by_role("link", name=lost.device).click()
    expect(tab.page.get_by_role("heading", level=1)).to_have_text(f"{lost.device} Offline")


def test_a_device_is_reassigned_moved_and_revoked(operator, cloud, ada):
    grace = add_patient(cloud, "Grace")
    tab = operator(f"/devices/{ada.device}")

    tab.open_dialog("Assign").get_by_label("Patient").select_option(grace)
    tab.submit("Assign")
    tab.expect_text("Grace")
    tab.open_dialog("Move to a group").get_by_label("Group").fill("night-ward")
    tab.submit("Move")
    tab.expect_text("night-ward")
    tab.open_dialog("Revoke")
    tab.submit("Revoke")

    device = devices.show_device(cloud, OPERATOR, ada.device)
    assert (device.patient, device.group, device.certificates) == (grace, "night-ward", [])


def test_a_patient_is_added_given_a_care_team_exported_and_erased(operator, cloud):
    tab = operator("/patients")
    tab.allow_errors("status of 400")
    dialog = tab.open_dialog("Add a patient")
    dialog.get_by_label("Name").fill("Noor")
    dialog.get_by_label("Time zone").fill("Asia/Kathmandu")
    dialog.get_by_label("Consent to features").check()
    tab.submit("Add patient")
    tab.expect_text("No one would be told of a warning")
    patient = tab.page.url.split("/")[-2]

    dialog = tab.open_dialog("Add a contact")
    dialog.get_by_label("Name").fill("Imran")
    dialog.get_by_label("Phone number").fill("202 555 0143")
    tab.press("Add contact")
    tab.expect_text("a phone number needs a plus")
    dialog.get_by_label("Phone number").fill("+1 202 555 0143")
    tab.submit("Add contact")
    tab.open_dialog("Change: Imran").get_by_label("Tier").fill("2")
    tab.submit("Change")
    [contact] = contacts.list_contacts(cloud, OPERATOR, patient).items
    assert (contact.name, contact.address, contact.tier) == ("Imran", "+12025550143", 2)

    tab.visit(f"/patients/{patient}/record")
    tab.open_dialog("Change: consents").get_by_label("Consent to raw clips").check()
    tab.submit("Save")
    shown = patients.show_patient(cloud, OPERATOR, patient)
    assert (shown.zone, shown.consent) == ("Asia/Kathmandu", Consent(features=True, clips=True))

    expect(tab.page.get_by_text("Given", exact=True)).to_have_count(2)
    tab.open_dialog("Export data")
    tab.submit("Export")
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="Download the zip").click()
    with zipfile.ZipFile(download.value.path()) as archive:
        assert any(b"Noor" in archive.read(name) for name in archive.namelist())

    tab.open_dialog("Erase patient").get_by_label("to confirm").fill("yes")
    tab.press("Erase for good")
    tab.expect_text("Nothing was erased.")
    tab.dialog.get_by_label("to confirm").fill(patient)
    tab.submit("Erase for good")
    assert records.show_erasure(cloud, OPERATOR, patient).state in ("erasing", "erased")
    tab.page.wait_for_url("**/#/patients")
    tab.visit(f"/audit?patient={patient}")
    expect(tab.row("patient.erase").first).to_be_visible()


def test_a_rollout_is_started_and_stopped(operator, cloud, tmp_path):
    group = unique("ward")
    device = enrol(cloud, tmp_path, group).device
    console_data.send_heartbeat(cloud, device)
    tab = operator("/rollouts")

    dialog = tab.open_dialog("Start a rollout")
    dialog.get_by_label("Group", exact=True).fill(group)
    dialog.get_by_label("Change the upload interval").check()
    dialog.get_by_label("Upload interval, in s").fill("90")
    tab.submit("Start")
    tab.expect_text("Stage 1: 10% of the group")
    rollout = rollouts.show_rollout(cloud, OPERATOR, tab.page.url.split("/")[-1])
    assert (rollout.changes, rollout.soak_s, rollout.confirm_s) == ({"batch_s": 90}, 900, 600)

    tab.open_dialog("Stop")
    tab.submit("Stop and revert")
    tab.expect_text("An operator stopped it.")
    assert devices.show_device(cloud, OPERATOR, device).settings.batch_s is None


def test_a_user_is_invited_granted_a_patient_given_a_new_password_and_removed(operator, new_tab, ada):
    email, tab = f"{unique('a')}@example.org", operator("/users")
    dialog = tab.open_dialog("Add a user")
    dialog.get_by_label("Name").fill("Lena")
    dialog.get_by_label("Email address").fill(email)
    tab.press("Add user")
    first = tab.page.locator(".secret").inner_text()
    tab.submit("Done")

    tab.open_dialog(f"Grant: {email}").get_by_label("Patient").select_option(ada.patient)
    tab.submit("Grant access")
    expect(tab.row(email)).to_contain_text("Ada")
    tab.open_dialog(f"Withdraw: {email}")
    tab.submit("Withdraw access")
    expect(tab.row(email)).to_contain_text("None")

    tab.open_dialog(f"Reset password: {email}")
    tab.press("Reset password")
    second = tab.page.locator(".secret").inner_text()
    tab.submit("Done")
    assert second != first
    lena = new_tab()
    lena.page.goto(lena.url)
    lena.submit_credentials(email, second)
    lena.expect_text("Choose your password")

    tab.open_dialog(f"Remove: {email}")
    tab.submit("Remove")
    expect(tab.row(email)).to_have_count(0)


def test_a_failed_page_says_so_and_can_be_tried_again(operator):
    tab = operator("/jobs")
    tab.allow_errors("status of 500")
    failure = {"status": 500, "json": {"message": "The service failed."}}
    tab.page.route("**/v1/rollouts", lambda route: route.fulfill(**failure), times=1)

    tab.visit("/rollouts")
    tab.expect_text("The service failed.")
    tab.press("Try again")
    expect(tab.page.get_by_role("heading", level=1)).to_have_text("Rollouts")
