from playwright.sync_api import expect

from functions.operations.users import NewUser, add_user, reset_password
from tests.support.api import PASSWORD, sign_up
from tests.support.enrolment import OPERATOR, add_patient
from tests.support.stack import unique


def test_a_new_user_chooses_a_password_and_nothing_of_it_is_logged(new_tab, stack, cloud, ada):
    email = f"{unique('new')}@example.org"
    new = NewUser(email=email, name="Sam", role="caregiver", patients=[ada.patient])
    temporary = add_user(cloud, OPERATOR, new).temporary_password
    tab = new_tab()
    tab.allow_errors("status of 403")
    tab.page.goto(tab.url)

    tab.submit_credentials(email, "not the password")
    tab.expect_text("That email address and password do not work.")
    tab.submit_credentials(email.upper(), temporary)
    tab.page.get_by_label("New password").fill(PASSWORD)
    tab.page.get_by_label("The same again").fill(PASSWORD + "!")
    tab.press("Save and sign in")
    tab.expect_text("The two passwords differ.")
    assert tab.accessibility_problems() == []
    tab.page.get_by_label("The same again").fill(PASSWORD)
    tab.press("Save and sign in")

    expect(tab.page.get_by_role("heading", level=1)).to_have_text("Ada")
    [cookie] = tab.context.cookies()
    logs = stack.emulator.lambda_logs()
    assert [each for each in (email, temporary, PASSWORD, cookie["value"]) if each in logs] == []


def test_a_session_outlives_a_reload_out_of_any_scripts_reach_and_signing_out_revokes_it(new_tab, cloud, ada):
    tab = new_tab().sign_in(sign_up(cloud, "caregiver", ada.patient))
    [cookie] = tab.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Strict")
    assert tab.page.evaluate("[document.cookie, localStorage.length, sessionStorage.length]") == ["", 0, 0]
    tab.page.reload()
    tab.expect_text("Log a seizure")

    tab.press("Sign out")
    tab.expect_text("Email address")
    assert tab.context.cookies() == []
    tab.context.add_cookies([cookie])
    tab.page.reload()
    tab.expect_text("Email address")


def test_a_page_left_open_renews_its_token_and_says_so_when_it_no_longer_can(new_tab, cloud, ada):
    user, tab = sign_up(cloud, "caregiver", ada.patient), new_tab()
    tab.page.clock.install()
    tab.sign_in(user)

    with tab.page.expect_response("**/state"), tab.page.expect_response("**/session/refresh") as renewal:
        tab.page.clock.fast_forward("02:00:00")
    assert renewal.value.json()["access_token"]
    tab.expect_text("The device has not connected yet")

    reset_password(cloud, OPERATOR, user.id)
    tab.page.clock.fast_forward("02:00:00")
    tab.expect_text("Your session has ended, and this page has stopped watching.")
    expect(tab.page.get_by_text("Ada")).to_have_count(0)


def test_another_familys_patient_and_the_staffs_pages_are_refused(new_tab, cloud, ada):
    other = add_patient(cloud, "Grace")
    tab = new_tab().sign_in(sign_up(cloud, "caregiver", ada.patient))
    tab.allow_errors("status of 403")

    tab.visit(f"/patients/{other}")
    tab.expect_text("This patient is not in your care.")
    assert "Grace" not in tab.page.content()
    assert tab.accessibility_problems() == []
    for path in ("/devices", "/users", "/audit", f"/patients/{ada.patient}/models"):
        tab.visit(path)
        expect(tab.page.get_by_role("heading", level=1)).to_have_text("You have no access to this")
