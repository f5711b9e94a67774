"""`preictal edge seizures` and `preictal edge answer`."""

import pytest

from edge_agent.diagnostics.seizures import answer_event, list_seizures
from preictal.errors import InputError
from tests.edge_agent.scenarios import BRIEF, SHORT, play
from tests.support.agent_bench import AgentFolder
from tests.support.cli import preictal, preictal_json
from tests.support.signals import RHYTHM_RULE, rhythm_detector
from tests.support.waiting import wait_for


@pytest.mark.slow
def test_an_answer_on_the_command_line_reaches_the_running_agent_and_outlasts_it(standalone):
    play(standalone, *BRIEF, *SHORT)
    standalone.use_detector(rhythm_detector(2.5))
    with standalone.running():
        standalone.status(lambda status: status.sounding)
        wait_for(lambda: (standalone.state_dir / "seizures.json").exists())
        wait_for(
            lambda: [each.ending for each in list_seizures(standalone.state_dir).events] == ["ended"] * 2
        )
        answered = preictal_json("edge", "answer", "last", "False-Alarm", "--config", standalone.config)
        status = standalone.status(
            lambda status: status.detector.reason == "false-alarms" and not status.sounding
        )
    assert status.detector.threshold == answered["detector"]["threshold"] > answered["event"]["score"]

    text = preictal("edge", "seizures", "--config", standalone.config).stdout
    assert f"Threshold: {status.detector.threshold:.2f} (default 1.00, bounds 0.00 to 3.00)" in text
    assert [word in text for word in ("for review", "false-alarm", answered["event"]["id"])] == [True] * 3
    assert answer_event(standalone.state_dir, "last", None).detector.threshold == RHYTHM_RULE.threshold


def test_answers_that_cannot_be_given_or_read_say_why(standalone):
    with pytest.raises(InputError, match="No detector has run"):
        list_seizures(AgentFolder(standalone.folder / "new").state_dir)
    play(standalone, *SHORT)
    standalone.run()
    with pytest.raises(InputError, match="no event 'd1'"):
        answer_event(standalone.state_dir, "d1", "seizure")
    (standalone.state_dir / "answers.json").write_text("{")
    with standalone.running():
        assert (
            "answers.json is damaged"
            in standalone.status(lambda status: status.faults).faults["settings-refused"]
        )
