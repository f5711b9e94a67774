import pytest
from playwright.sync_api import Error, expect

from tests.support.browser import DESKTOP, PHONE
from tests.support.console_data import MARKUP
from tests.support.console_pages import build_site

MAX_REQUESTS = 6
# Axe's other rules check the markup, which is the same at any width and in either colour scheme.
VISUAL_RULES = ["color-contrast", "link-in-text-block", "scrollable-region-focusable", "target-size"]


@pytest.fixture(scope="module")
def site(browser, stack, tmp_path_factory):
    return build_site(stack.cloud, tmp_path_factory.mktemp("site"), suffix=MARKUP)


def problems_in_both_layouts(tab):
    found = []
    for viewport, scheme, rules in (DESKTOP, "light", None), (PHONE, "dark", VISUAL_RULES):
        tab.page.set_viewport_size(viewport)
        tab.page.emulate_media(color_scheme=scheme)
        found += [f"{scheme}: {problem}" for problem in tab.accessibility_problems(rules)]
    return found + ["Markup became an element."] * tab.page.locator("img, b").count()


@pytest.mark.parametrize("role", ["caregiver", "clinician", "operator"])
def test_each_page_and_dialog_passes_axe_shows_markup_as_text_and_makes_few_requests(new_tab, site, role):
    tab, found = new_tab().sign_in(site.users[role], "/nothing"), {}
    tab.allow_errors("Blocked script execution")  # Playwright's own, in the frames of a report
    for console_page in site.pages[role]:
        tab.api_calls.clear()
        tab.visit(console_page.path)
        assert len(tab.api_calls) <= MAX_REQUESTS, console_page.name
        if console_page.path.startswith(("/patients", "/devices", "/users")):
            expect(tab.page.locator("main")).to_contain_text(MARKUP)
        found[console_page.name] = problems_in_both_layouts(tab)
        for name in console_page.dialogs:
            tab.open_dialog(name)
            found[f"{console_page.name}, {name}"] = problems_in_both_layouts(tab)
            tab.page.keyboard.press("Escape")
            expect(tab.dialog).to_have_count(0)
    assert {name: errors for name, errors in found.items() if errors} == {}


def test_a_note_shows_its_markup_as_text(new_tab, site):
    [console_page] = [
        console_page for console_page in site.pages["clinician"] if console_page.name == "diary"
    ]
    tab = new_tab().sign_in(site.users["clinician"], console_page.path)
    expect(tab.row(f"after ten minutes.{MARKUP}").first).to_be_visible()


def test_the_pages_that_need_no_sign_in_pass_axe(new_tab, site):
    tab = new_tab()
    tab.allow_errors("status of 404")
    for url, text in (tab.url, "Email address"), (site.link, MARKUP), (f"{tab.url}/a/cut", "Link not valid"):
        tab.page.goto(url)
        tab.expect_text(text)
        assert problems_in_both_layouts(tab) == []


def test_the_policy_refuses_markup_and_styles_even_from_the_pages_own_script(new_tab):
    tab = new_tab()
    tab.page.goto(tab.url)
    tab.expect_text("Email address")

    with pytest.raises(Error, match="TrustedHTML"):
        tab.page.evaluate("document.body.innerHTML = '<b>Eve</b>'")
    with tab.page.expect_console_message(lambda message: "CSP: style-src" in message.text):
        tab.page.evaluate("document.body.setAttribute('style', 'display: none')")
    expect(tab.page.locator("body")).to_be_visible()

    assert any("CSP: style-src" in error for error in tab.errors)
    tab.errors.clear()
