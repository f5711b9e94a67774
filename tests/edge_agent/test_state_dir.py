import pytest

from preictal.errors import InputError


def test_a_second_agent_in_the_same_folder_is_refused(warning_device):
    with warning_device.running(), pytest.raises(InputError, match="Another agent is running"):
        warning_device.run()
