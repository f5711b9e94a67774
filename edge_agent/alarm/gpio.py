"""A buzzer, a button that answers it, and a light that is on only while the patient is watched over."""

from collections.abc import Callable
from typing import Any

from edge_agent.alarm.base import OutputState
from edge_agent.config import AlarmConfig


class GpioOutput:
    """Pins are claimed on first use and apart, so that a busy one is retried and costs no other."""

    name = "GPIO alarm"

    def __init__(self, config: AlarmConfig, on_press: Callable[[], None]) -> None:
        import gpiozero

        self._gpiozero = gpiozero
        self._config = config
        self._on_press = on_press
        self._buzzer: Any = None
        self._button: Any = None
        self._light: Any = None
        self._sounded: OutputState | None = None

    def show(self, cue: OutputState) -> None:
        try:
            self._buzz(cue)
        finally:
            try:
                self._listen()
            finally:
                self._shine(cue)

    def repeats(self, cue: OutputState) -> bool:
        return False

    def close(self) -> None:
        for device in (self._buzzer, self._button, self._light):
            if device is not None:
                device.close()

    def _buzz(self, cue: OutputState) -> None:
        if self._config.buzzer_pin is None or cue.sounds_like(self._sounded):
            return
        self._buzzer = self._buzzer or self._gpiozero.Buzzer(self._config.buzzer_pin)
        if cue.sound == "alarm" and cue.state == "seizure":
            self._buzzer.beep(on_time=0.2, off_time=0.1)
        elif cue.insistent:
            self._buzzer.beep(on_time=0.5, off_time=0.25)
        elif cue.sound == "notice":
            self._buzzer.beep(on_time=0.15, off_time=0.15, n=2)
        else:
            self._buzzer.off()
        self._sounded = cue

    def _listen(self) -> None:
        if self._config.button_pin is not None and self._button is None:
            self._button = self._gpiozero.Button(self._config.button_pin, bounce_time=0.05)
            self._button.when_pressed = lambda: self._on_press()

    def _shine(self, cue: OutputState) -> None:
        if self._config.light_pin is None:
            return
        self._light = self._light or self._gpiozero.LED(self._config.light_pin)
        if cue.state == "seizure":
            self._light.blink(on_time=0.1, off_time=0.1)
        elif cue.state == "warning":
            self._light.blink(on_time=0.25, off_time=0.25)
        elif cue.state == "low":
            self._light.on()
        else:
            self._light.off()
