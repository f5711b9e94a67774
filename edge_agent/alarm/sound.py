"""An output that plays a sound file or the built-in tone, through a player such as aplay."""

import io
import shutil
import subprocess
import wave
from pathlib import Path
from typing import Literal

import numpy as np

from edge_agent.alarm.base import OutputState

_RATE_HZ = 16_000
_PLAYER_TIMEOUT_S = 30.0


class SoundOutput:
    """Runs the player for each sound. The built-in tone goes to its standard input, so it needs no disk."""

    name = "alarm sound"

    def __init__(self, player: tuple[str, ...], sound: Path | Literal[True]) -> None:
        self._player = player
        self._file = None if sound is True else sound
        self._last_sounded: OutputState | None = None
        self._broken = False

    def show(self, output_state: OutputState) -> None:
        if shutil.which(self._player[0]) is None:
            raise FileNotFoundError(f"the player {self._player[0]} is not installed")
        if self._file and not self._file.is_file():
            raise FileNotFoundError(f"there is no file {self._file}")
        if output_state.continuous or (
            output_state.sound == "notice" and not output_state.sounds_like(self._last_sounded)
        ):
            self._play(_tone(beeps=3 if output_state.continuous else 1))
        elif self._broken:
            # Play silence to find out whether a speaker that failed works again.
            self._play(_tone(beeps=0), ignore_file=True)
        self._last_sounded = output_state

    def repeats(self, output_state: OutputState) -> bool:
        return output_state.continuous

    def close(self) -> None:
        pass

    def _play(self, tone: bytes, ignore_file: bool = False) -> None:
        file = None if ignore_file else self._file
        self._broken = True
        result = subprocess.run(
            [*self._player, str(file or "-")],
            input=b"" if file else tone,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            timeout=_PLAYER_TIMEOUT_S,
            check=False,
        )
        if result.returncode:
            error_text = result.stderr.decode(errors="replace").strip()[-120:]
            raise RuntimeError(f"{self._player[0]} exited with {result.returncode} {error_text}".strip())
        self._broken = False


def _tone(beeps: int) -> bytes:
    """Return a WAV file of a 520 Hz square wave, the sound of smoke alarms that are made to wake sleepers."""
    time_s = np.arange(round(_RATE_HZ * (0.5 * beeps + 0.25))) / _RATE_HZ
    audible = (time_s % 0.5 < 0.35) & (time_s < 0.5 * beeps)
    samples = np.sign(np.sin(2 * np.pi * 520 * time_s)) * audible * 24_000
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, _RATE_HZ, len(samples), "NONE", ""))
        file.writeframes(samples.astype("<i2").tobytes())
    return content.getvalue()
