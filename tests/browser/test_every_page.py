import pytest
from playwright.sync_api import Error, expect

from tests.support.browser import DESKTOP, PHONE
from tests.support.clinic import MARKUP
from tests.support.tour import build_tour

MAX_REQUESTS = 6
# The others judge the markup, which is the same at any width and in either scheme.
RULES_OF_A_LOOK = ["color-contrast", "link-in-text-block", "scrollable-region-focusable", "target-size"]


@pytest.fixture(scope="module")
def tour(browser, stack, tmp_path_factory):
    return build_tour(stack.cloud, tmp_path_factory.mktemp("tour"), suffix=MARKUP)


def faults_in_both_looks(tab):
    found = []
    for viewport, scheme, rules in (DESKTOP, "light", None), (PHONE, "dark", RULES_OF_A_LOOK):
        tab.page.set_viewport_size(viewport)
        tab.page.emulate_media(color_scheme=scheme)
        found += [f"{scheme}: {barrier}" for barrier in tab.barriers(rules)]
    return found + ["Markup became an element."] * tab.page.locator("img, b").count()


@pytest.mark.parametrize("role", ["caregiver", "clinician", "operator"])
def test_each_page_and_dialog_passes_axe_shows_markup_as_text_and_makes_few_requests(new_tab, tour, role):
    tab, found = new_tab().sign_in(tour.users[role], "/nothing"), {}
    tab.allow("Blocked script execution")  # Playwright's own, in the frames of a report
    for stop in tour.stops[role]:
        tab.api_calls.clear()
        tab.visit(stop.path)
        assert len(tab.api_calls) <= MAX_REQUESTS, stop.name
        if stop.path.startswith(("/patients", "/devices", "/users")):
            expect(tab.page.locator("main")).to_contain_text(MARKUP)
        found[stop.name] = faults_in_both_looks(tab)
        for name in stop.dialogs:
            tab.open(name)
            found[f"{stop.name}, {name}"] = faults_in_both_looks(tab)
            tab.page.keyboard.press("Escape")
            expect(tab.dialog).to_have_count(0)
    assert {name: faults for name, faults in found.items() if faults} == {}


def test_a_note_shows_its_markup_as_text(new_tab, tour):
    [stop] = [stop for stop in tour.stops["clinician"] if stop.name == "diary"]
    tab = new_tab().sign_in(tour.users["clinician"], stop.path)
    expect(tab.row(f"after ten minutes.{MARKUP}").first).to_be_visible()


def test_the_pages_that_need_no_sign_in_pass_axe(new_tab, tour):
    tab = new_tab()
    tab.allow("status of 404")
    for url, text in (tab.url, "Email address"), (tour.link, MARKUP), (f"{tab.url}/a/cut", "Link not valid"):
        tab.page.goto(url)
        tab.sees(text)
        assert faults_in_both_looks(tab) == []


def test_the_policy_refuses_markup_and_styles_even_from_the_pages_own_script(new_tab):
    tab = new_tab()
    tab.page.goto(tab.url)
    tab.sees("Email address")

    with pytest.raises(Error, match="TrustedHTML"):
        tab.page.evaluate("document.body.innerHTML = '<b>Eve</b>'")
    with tab.page.expect_console_message(lambda message: "CSP: style-src" in message.text):
        tab.page.evaluate("document.body.setAttribute('style', 'display: none')")
    expect(tab.page.locator("body")).to_be_visible()

    assert any("CSP: style-src" in fault for fault in tab.faults)
    tab.faults.clear()
