"""Headless Chromium, and tabs that record anything that a page must never do."""

import os
import re
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support.api import PASSWORD
from tests.support.waiting import DEADLINE_S

PHONE, DESKTOP = {"width": 390, "height": 844}, {"width": 1440, "height": 900}
BROWSER_ZONE = "America/Los_Angeles"
"""A zone that no test patient has, so that a time shown in the browser's zone fails a test."""

_FLAGS = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_REPORT_VIOLATIONS = """
addEventListener("securitypolicyviolation", (e) => console.error("CSP:", e.violatedDirective, e.blockedURI))
"""


@contextmanager
def chromium():
    if (path := shutil.which("chromium")) is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    expect.set_options(timeout=DEADLINE_S * 500)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_FLAGS)
        yield browser
        browser.close()


class Tab:
    """One page in a browser context of its own.

    `errors` collects console errors, policy violations and requests to other hosts, and must end up empty.
    """

    def __init__(self, browser, url, viewport=DESKTOP):
        self.url, self.errors, self.api_calls, self._allowed = url, [], [], []
        self.context = browser.new_context(viewport=viewport, timezone_id=BROWSER_ZONE, locale="en-GB")
        self.context.set_default_timeout(DEADLINE_S * 500)
        self.context.add_init_script(_REPORT_VIOLATIONS)
        self.context.on("request", self._record_request)
        self.context.on("console", self._record_console_message)
        self.context.on("weberror", lambda error: self.errors.append(str(error.error)))
        self.page = self.context.new_page()

    def allow_errors(self, *patterns):
        """Ignore console errors that match. Chromium logs every failed request, even an intended one."""
        self._allowed += patterns

    def submit_credentials(self, email, password=PASSWORD):
        self.page.get_by_label("Email address").fill(email)
        self.page.get_by_label("Password").fill(password)
        self.page.keyboard.press("Enter")

    def sign_in(self, user, path="/"):
        self.page.goto(f"{self.url}/#{path}")
        self.submit_credentials(user.email)
        self.wait_until_loaded()
        return self

    def visit(self, path):
        # The router marks the page as busy in its own listener, which was added before this one.
        self.page.evaluate(
            """(hash) => hash === location.hash || new Promise((done) => {
                addEventListener("hashchange", () => done(), { once: true });
                location.hash = hash;
            })""",
            f"#{path}",
        )
        self.wait_until_loaded()

    def wait_until_loaded(self):
        expect(self.page.locator("main[aria-busy=false]")).to_be_visible()

    def press(self, name):
        """Click a button, within the dialog if one is open. Its name may continue after a colon."""
        scope = self.dialog if self.dialog.count() else self.page
        scope.get_by_role("button", name=re.compile(f"^{re.escape(name)}(:|$)")).click()

    def open_dialog(self, name):
        """Click a button that opens a dialog, and return the dialog."""
        self.press(name)
        expect(self.dialog).to_be_visible()
        return self.dialog

    def submit(self, name):
        """Click a dialog's button, and wait for the dialog to close."""
        self.press(name)
        expect(self.dialog).to_have_count(0)

    def expect_text(self, text):
        expect(self.page.locator("body")).to_contain_text(text)

    def row(self, text):
        return self.page.locator("tbody tr", has_text=text)

    @property
    def dialog(self):
        return self.page.locator("dialog")

    def accessibility_problems(self, rules=None):
        """Return axe's serious and critical findings, and one more if the page scrolls sideways."""
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(Axe().axe_script)
        # Axe cannot enter a report's frame, which runs no script.
        options = {"resultTypes": ["violations"], "iframes": False, "preload": False}
        violations = self.page.evaluate(
            """async (options) => {
                const { violations } = await axe.run(document.querySelector("dialog") ?? document, options);
                return violations;
            }""",
            options | ({"runOnly": rules} if rules else {}),
        )
        found = [
            f"{violation['id']}: {node['html']}"
            for violation in violations
            if violation["impact"] in ("serious", "critical")
            for node in violation["nodes"]
        ]
        too_wide = self.page.evaluate("document.documentElement.scrollWidth > innerWidth")
        return found + ["The page scrolls sideways."] * too_wide

    def _record_request(self, request):
        address = urlsplit(request.url)
        if address.scheme not in ("data", "blob") and address.hostname != "127.0.0.1":
            self.errors.append(f"A request left this machine: {request.url}")
        if address.path.startswith("/v1/"):
            self.api_calls.append(address.path.removeprefix("/v1"))

    def _record_console_message(self, message):
        if message.type == "error" and not any(re.search(each, message.text) for each in self._allowed):
            self.errors.append(f"{message.text} ({message.location['url']})")
