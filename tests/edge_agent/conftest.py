"""Devices for the tests. They run the rhythm detector, so that no test depends on the generic one."""

import logging

import pytest

from tests.support.agent_bench import AgentFolder, enrolled_device, paused_stack
from tests.support.signals import amplitude_model, rhythm_detector, write_synthetic_eeg


@pytest.fixture(scope="session")
def lanes(tmp_path_factory):
    with paused_stack(tmp_path_factory.mktemp("stack")) as running:
        yield running


@pytest.fixture
def device(lanes, tmp_path):
    """An enrolled device that is connected to a local stack."""
    with enrolled_device(lanes, tmp_path) as enrolled:
        enrolled.use_detector(rhythm_detector())
        yield enrolled


@pytest.fixture
def standalone(tmp_path):
    """A device with no cloud."""
    made = AgentFolder(tmp_path)
    made.use_detector(rhythm_detector())
    return made


@pytest.fixture(autouse=True)
def _show_the_agents_log(caplog):
    caplog.set_level(logging.INFO, "edge_agent")


@pytest.fixture
def warning_device(standalone):
    """A device with no cloud, whose replay ends in a warning."""
    standalone.replay(
        write_synthetic_eeg(standalone.folder / "a.edf", ("interictal", 300), ("preictal", 120))
    )
    standalone.use_model(amplitude_model())
    return standalone


@pytest.fixture
def healthy(device):
    """A connected device that passes every check. Its alarm command logs each sound to the file `heard`."""
    device.replay(write_synthetic_eeg(device.folder / "a.edf", ("interictal", 120)))
    device.use_model(amplitude_model())
    device.configure(alarm={"command": ["sh", "-c", 'echo $PREICTAL_SOUND >> "$0"', device.folder / "heard"]})
    return device
