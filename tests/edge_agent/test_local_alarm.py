"""The alarm in the room, with no cloud at all."""

import re
import signal
import socket
import wave

import gpiozero
import pytest
from gpiozero.pins.mock import MockFactory

from edge_agent.alarm import command
from edge_agent.alarm.base import OutputState
from edge_agent.alarm.controller import LocalAlarmController
from edge_agent.alarm.gpio import GpioOutput
from edge_agent.alarm.state import AlarmState
from edge_agent.config import AlarmConfig
from preictal.errors import InputError
from preictal.wire.messages import Alarm
from tests.support.cli import preictal, preictal_json
from tests.support.signals import amplitude_model, write_synthetic_eeg
from tests.support.waiting import DEADLINE_S, wait_for

BUZZER, BUTTON, LIGHT = 17, 27, 22


@pytest.fixture
def pins(monkeypatch):
    monkeypatch.setattr(gpiozero.Device, "pin_factory", factory := MockFactory())
    yield factory.pin
    factory.reset()


@pytest.fixture
def stormy(home):
    home.replay(write_synthetic_eeg(home.folder / "a.edf", ("interictal", 300), ("preictal", 120)))
    home.use_model(amplitude_model())
    return home


def beeps(pin):
    return sum(change.state for change in list(pin.states))


def alarm(name="w1", level=3, revision=0, started_s=0):
    times = {"started_s": started_s, "fired_s": started_s, "ends_s": started_s + 1800}
    return Alarm(warning_id=name, revision=revision, level=level, lead_s=300, risk=1, **times)


def sound(bell, now_s=10, clock_s=0):
    return bell.output_state(now_s, clock_s, "warning", ()).sound


def test_the_buzzer_sounds_until_the_button_is_pressed(stormy, pins):
    stormy.configure(alarm={"buzzer_pin": BUZZER, "button_pin": BUTTON, "light_pin": LIGHT})
    with stormy.running():
        wait_for(lambda: beeps(pins(BUZZER)) >= 2 and beeps(pins(LIGHT)) >= 2)
        pins(BUTTON).drive_low()
        assert stormy.status(lambda now: not now.sounding).state == "warning"
        wait_for(lambda: not pins(BUZZER).state)


def test_a_seizure_sounds_the_buzzer_and_blinks_the_light_until_the_button_is_pressed(home, pins):
    home.replay(write_synthetic_eeg(home.folder / "a.edf", ("interictal", 60), ("seizure", 25)))
    home.configure(alarm={"buzzer_pin": BUZZER, "button_pin": BUTTON, "light_pin": LIGHT})
    with home.running():
        wait_for(lambda: beeps(pins(BUZZER)) >= 2 and beeps(pins(LIGHT)) >= 2)
        pins(BUTTON).drive_low()
        home.status(lambda now: not now.sounding)
        wait_for(lambda: not pins(BUZZER).state)


def test_the_light_is_on_only_while_the_risk_is_known_to_be_low(pins):
    output = GpioOutput(AlarmConfig(light_pin=LIGHT), print)
    for state, lit in ("unknown", False), ("low", True), ("not-predicting", False):
        output.show(OutputState(state=state))
        assert pins(LIGHT).state == lit


def test_a_busy_button_pin_is_a_fault_and_the_buzzer_sounds_anyway(stormy, pins):
    stormy.configure(alarm={"buzzer_pin": BUZZER, "button_pin": BUTTON})
    with gpiozero.LED(BUTTON), stormy.running():
        assert "already in use" in stormy.status(lambda now: now.faults).faults["local-alarm-failed"]
        wait_for(lambda: beeps(pins(BUZZER)))


def test_the_command_gets_the_warning_in_its_environment_and_the_player_gets_a_tone(stormy):
    heard, played = stormy.folder / "heard", stormy.folder / "played.wav"
    stormy.configure(
        alarm={
            "command": ["sh", "-c", 'echo "$PREICTAL_SOUND $PREICTAL_LEVEL $PREICTAL_STATE" >> "$0"', heard],
            "player": ["sh", "-c", 'cat > "$0"; sleep 0.2', played],
            "sound": True,
        }
    )
    with stormy.running():
        wait_for(lambda: played.exists() and heard.exists() and "alarm" in heard.read_text())
    assert heard.read_text().splitlines()[-2:] == ["alarm 3 warning", "quiet 0 unknown"]
    with wave.open(str(played)) as tone:
        assert tone.getnframes() > tone.getframerate()


def test_a_command_that_hangs_and_a_missing_player_are_faults_and_silence_nothing_else(
    stormy, pins, monkeypatch
):
    monkeypatch.setattr(command, "TIMEOUT_S", 0.2)
    outputs = {"command": ["sleep", "600"], "player": ["no-such-player"], "sound": True, "buzzer_pin": BUZZER}
    stormy.configure(alarm=outputs)
    with stormy.running():
        status = stormy.status(lambda now: "was stopped" in now.faults.get("local-alarm-failed", ""))
        wait_for(lambda: beeps(pins(BUZZER)))
    assert "no-such-player is not installed" in status.faults["local-alarm-failed"]


def test_after_a_kill_an_open_warning_sounds_again_at_once(stormy):
    with stormy.process("--stay"):
        stormy.status(lambda now: now.sounding)
    with stormy.running():
        assert stormy.status().sounding


def test_a_finished_replay_warns_again_when_it_is_played_again(stormy, caplog):
    stormy.run()
    stormy.run()
    assert caplog.text.count("SEIZURE WARNING") == 2


def test_an_answered_warning_stays_quiet_after_a_restart(home):
    home.replay(write_synthetic_eeg(home.folder / "a.edf", ("preictal", 14_400)), speed=100)
    home.use_model(amplitude_model())
    with home.running() as agent:
        home.status(lambda now: now.sounding)
        agent.press()
    with home.running():
        assert (home.status().state, home.status().sounding) == ("warning", False)


def test_the_agent_warns_when_predict_says_it_would(home):
    recording = write_synthetic_eeg(
        home.folder / "a.edf", ("preictal", 150), ("interictal", 2400), ("preictal", 120)
    )
    home.use_model(amplitude_model())
    predicted = preictal_json("predict", recording, "--model", home.folder / "local.model")["alarms"]
    flags = ["--replay", recording, "--speed", 0, "--start", "2026-01-01T00:00:00Z"]
    done = preictal("edge", "run", "--config", home.config, *flags)

    assert (done.returncode, [each["offset_s"] for each in predicted]) == (0, [90, 2640])
    assert re.findall(r"SEIZURE WARNING .* from 2026-01-01T(\S+)\+", done.stderr) == ["00:01:30", "00:44:00"]


def test_systemd_hears_ready_then_the_watchdog_then_stopping(stormy, monkeypatch):
    name = f"preictal-test-{stormy.folder.name}-{id(stormy)}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "1000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        systemd.settimeout(DEADLINE_S)
        with stormy.process("--stay") as agent:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            agent.send_signal(signal.SIGTERM)
            wait_for(lambda: systemd.recv(99) == b"STOPPING=1", every=0)
            assert agent.wait(DEADLINE_S) == 0


def test_a_second_agent_in_the_same_folder_is_refused(stormy):
    with stormy.running(), pytest.raises(InputError, match="Another agent is running"):
        stormy.run()


def test_answering_a_notice_does_not_silence_the_alarm_that_follows():
    bell = LocalAlarmController(AlarmState())
    bell.add(alarm(level=2))
    assert sound(bell) == "notice"
    bell.warnings.answer_all(10)
    bell.add(alarm(level=2, revision=1))
    assert sound(bell) == "quiet"
    bell.add(alarm(level=3, revision=2))
    bell.add(alarm(level=2, revision=1))
    assert (sound(bell), sound(bell, now_s=1800)) == ("alarm", "quiet")


def test_an_answer_that_overtakes_its_alarm_counts_and_does_not_cover_the_next_warning():
    bell = LocalAlarmController(AlarmState())
    bell.warnings.answer("w1", 3)
    bell.add(alarm("w1"))
    assert sound(bell) == "quiet"
    bell.add(alarm("w2", started_s=2000))
    assert sound(bell, now_s=2010) == "alarm"


@pytest.mark.parametrize(
    ("own", "expected"),
    [
        (alarm("mine", level=2, revision=2, started_s=59), None),
        (alarm("mine", level=2, revision=2, started_s=60), ("the-clouds", 6, 0, 1860, 2)),
        (alarm("mine", level=3, revision=9), ("the-clouds", 9, 0, 1800, 3)),
        (alarm("mine", level=2, started_s=1801), ("mine", 0, 1801, 3601, 2)),
    ],
    ids=["nothing new", "longer", "higher", "another warning"],
)
def test_when_the_cloud_falls_silent_in_mid_warning_the_device_carries_the_same_alert_on(own, expected):
    bell = LocalAlarmController(AlarmState())
    bell.add(alarm("the-clouds", level=2, revision=5))
    news = bell.fallback_alarm(own, 0, connected=False)
    assert (news and (news.warning_id, news.revision, news.started_s, news.ends_s, news.level)) == expected


def test_the_device_stands_in_for_a_slow_cloud_and_an_answer_to_it_covers_the_clouds_copy():
    bell = LocalAlarmController(AlarmState())
    news = [bell.fallback_alarm(alarm("mine"), clock_s, connected=True) for clock_s in (0, 119, 121)]
    assert news == [None, None, alarm("mine")]
    bell.add(news[-1])
    assert (sound(bell), bell.fallback_alarm(alarm("mine"), 122, connected=False)) == ("alarm", None)
    bell.warnings.answer_all(10)
    bell.add(alarm("the-clouds", started_s=5))
    assert sound(bell) == "quiet"
