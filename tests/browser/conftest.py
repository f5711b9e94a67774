import pytest

from tests.support.api import sign_up
from tests.support.browser import DESKTOP, Tab, chromium
from tests.support.console_data import ZONE
from tests.support.enrolment import enrol
from tests.support.stack import Stack, pytest_runtest_makereport

__all__ = ["pytest_runtest_makereport"]


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """A separate stack, since these tests' training jobs would use up the shared one's job limit."""
    with Stack(tmp_path_factory.mktemp("console-stack")) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    """Chromium for one module only, since Playwright's event loop must not outlast these tests."""
    with chromium() as running:
        yield running


@pytest.fixture
def new_tab(browser, stack):
    """Opens tabs. The test fails on any console error, policy violation or request to another host."""
    tabs = []

    def open_tab(viewport=DESKTOP):
        tabs.append(Tab(browser, stack.cloud.settings.public_url, viewport))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.context.close()
    assert [error for tab in tabs for error in tab.errors] == []


@pytest.fixture
def cloud(stack):
    return stack.cloud


@pytest.fixture
def ada(cloud, tmp_path):
    return enrol(cloud, tmp_path, zone=ZONE, consent={"features": True, "clips": True})


@pytest.fixture
def clinician(new_tab, cloud, ada):
    """Opens one of Ada's pages, signed in as her clinician."""
    user = sign_up(cloud, "clinician", ada.patient)
    return lambda page: new_tab().sign_in(user, f"/patients/{ada.patient}/{page}")


@pytest.fixture
def operator(new_tab, cloud):
    user = sign_up(cloud, "operator")
    return lambda path: new_tab().sign_in(user, path)
