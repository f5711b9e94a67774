import pytest

from tests.faults.support.device import replay_device
from tests.faults.support.reference import ReferenceRecording
from tests.faults.support.size import SIZE
from tests.support.stack import Stack, pytest_runtest_makereport

__all__ = ["pytest_runtest_makereport"]


@pytest.fixture(scope="session")
def stack(tmp_path_factory):
    """A separate stack with the default timers, since these tests would empty the shared one's queues."""
    with Stack(tmp_path_factory.mktemp("stack")) as own:
        yield own


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    return ReferenceRecording.record(tmp_path_factory.mktemp("reference"), SIZE.hours)


@pytest.fixture
def device(stack, tmp_path, reference):
    with replay_device(stack, tmp_path, reference) as made:
        yield made


@pytest.fixture
def report_measurement(record_property):
    """A function that adds a line to the summary at the end of the test run."""
    return lambda text: record_property("measured", text)


def pytest_terminal_summary(terminalreporter):
    for report in terminalreporter.getreports("passed"):
        for name, text in report.user_properties if report.when == "call" else ():
            if name == "measured":
                terminalreporter.write_line(f"{report.nodeid.partition('::')[2]}\n    {text}")
