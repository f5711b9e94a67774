"""`preictal edge test-alarm`."""

from tests.support.cli import preictal
from tests.support.waiting import DEADLINE_S, wait_for


def test_with_no_agent_the_test_alarm_sounds_and_sends_by_itself_and_says_what_failed(healthy):
    assert preictal("edge", "test-alarm", "--config", healthy.config, "--wait-s", DEADLINE_S).returncode == 0
    assert [alarm.test for alarm in wait_for(lambda: healthy.received("alarms"))] == [True]
    assert (healthy.folder / "heard").read_text().split() == ["test", "quiet"]

    healthy.link.cut()
    done = preictal("edge", "test-alarm", "--config", healthy.config)
    assert (done.returncode, "has not left" in done.stdout) == (1, True)
