import pytest

from edge_agent.alarm.controller import LocalAlarmController
from edge_agent.alarm.state import AlarmState
from preictal.wire.messages import Alarm


def alarm(name="w1", level=3, revision=0, started_s=0):
    times = {"started_s": started_s, "fired_s": started_s, "ends_s": started_s + 1800}
    return Alarm(warning_id=name, revision=revision, level=level, lead_s=300, risk=1, **times)


def sound(controller, now_s=10, clock_s=0):
    return controller.output_state(now_s, clock_s, "warning", ()).sound


def test_answering_a_notice_does_not_silence_the_alarm_that_follows():
    controller = LocalAlarmController(AlarmState())
    controller.add(alarm(level=2))
    assert sound(controller) == "notice"
    controller.warnings.answer_all(10)
    controller.add(alarm(level=2, revision=1))
    assert sound(controller) == "quiet"
    controller.add(alarm(level=3, revision=2))
    controller.add(alarm(level=2, revision=1))
    assert (sound(controller), sound(controller, now_s=1800)) == ("alarm", "quiet")


def test_an_answer_that_overtakes_its_alarm_counts_and_does_not_cover_the_next_warning():
    controller = LocalAlarmController(AlarmState())
    controller.warnings.answer("w1", 3)
    controller.add(alarm("w1"))
    assert sound(controller) == "quiet"
    controller.add(alarm("w2", started_s=2000))
    assert sound(controller, now_s=2010) == "alarm"


@pytest.mark.parametrize(
    ("local", "expected"),
    [
        (alarm("mine", level=2, revision=2, started_s=59), None),
        (alarm("mine", level=2, revision=2, started_s=60), ("the-clouds", 6, 0, 1860, 2)),
        (alarm("mine", level=3, revision=9), ("the-clouds", 9, 0, 1800, 3)),
        (alarm("mine", level=2, started_s=1801), ("mine", 0, 1801, 3601, 2)),
    ],
    ids=["nothing new", "longer", "higher", "another warning"],
)
def test_when_the_cloud_stops_in_mid_warning_the_device_continues_the_same_alert(local, expected):
    controller = LocalAlarmController(AlarmState())
    controller.add(alarm("the-clouds", level=2, revision=5))
    announced = controller.standby_alarm_if_due(local, 0, connected=False)
    assert (
        announced
        and (announced.warning_id, announced.revision, announced.started_s, announced.ends_s, announced.level)
    ) == expected


def test_the_device_raises_the_alarm_for_a_slow_cloud_and_an_answer_to_it_covers_the_clouds_copy():
    controller = LocalAlarmController(AlarmState())
    announced = [
        controller.standby_alarm_if_due(alarm("mine"), clock_s, connected=True) for clock_s in (0, 119, 121)
    ]
    assert announced == [None, None, alarm("mine")]
    controller.add(announced[-1])
    assert (sound(controller), controller.standby_alarm_if_due(alarm("mine"), 122, connected=False)) == (
        "alarm",
        None,
    )
    controller.warnings.answer_all(10)
    controller.add(alarm("the-clouds", started_s=5))
    assert sound(controller) == "quiet"
