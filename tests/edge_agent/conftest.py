"""Devices run the rhythm detector, so that no test depends on what the generic one makes of noise."""

import logging

import pytest

from tests.support.agent_bench import Home, enrolled_device, switchboard
from tests.support.signals import rhythm_detector


@pytest.fixture(scope="session")
def board(tmp_path_factory):
    with switchboard(tmp_path_factory.mktemp("switchboard")) as running:
        yield running


@pytest.fixture
def device(board, tmp_path):
    with enrolled_device(board, tmp_path) as enrolled:
        enrolled.use_detector(rhythm_detector())
        yield enrolled


@pytest.fixture
def home(tmp_path):
    made = Home(tmp_path)
    made.use_detector(rhythm_detector())
    return made


@pytest.fixture(autouse=True)
def _show_the_agents_log(caplog):
    caplog.set_level(logging.INFO, "edge_agent")
