"""A sound file or the built-in tone, through a player such as aplay."""

import io
import shutil
import subprocess
import wave
from pathlib import Path
from typing import Literal

import numpy as np

from edge_agent.alarm.base import OutputState

_RATE_HZ = 16_000
_LONGEST_S = 30.0


class SoundOutput:
    """The built-in tone goes to the player's standard input, so it needs no disk."""

    name = "alarm sound"

    def __init__(self, player: tuple[str, ...], sound: Path | Literal[True]) -> None:
        self._player = player
        self._file = None if sound is True else sound
        self._sounded: OutputState | None = None
        self._broken = False

    def show(self, cue: OutputState) -> None:
        if shutil.which(self._player[0]) is None:
            raise FileNotFoundError(f"the player {self._player[0]} is not installed")
        if self._file and not self._file.is_file():
            raise FileNotFoundError(f"there is no file {self._file}")
        if cue.insistent or (cue.sound == "notice" and not cue.sounds_like(self._sounded)):
            self._play(_tone(beeps=3 if cue.insistent else 1))
        elif self._broken:
            # A speaker that failed counts as broken until it has played again, if only silence.
            self._play(_tone(beeps=0), instead_of_the_file=True)
        self._sounded = cue

    def repeats(self, cue: OutputState) -> bool:
        return cue.insistent

    def close(self) -> None:
        pass

    def _play(self, tone: bytes, instead_of_the_file: bool = False) -> None:
        file = None if instead_of_the_file else self._file
        self._broken = True
        done = subprocess.run(
            [*self._player, str(file or "-")],
            input=b"" if file else tone,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            timeout=_LONGEST_S,
            check=False,
        )
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip()[-120:]
            raise RuntimeError(f"{self._player[0]} exited with {done.returncode} {said}".strip())
        self._broken = False


def _tone(beeps: int) -> bytes:
    """A square wave of 520 Hz, as in smoke alarms made to wake sleepers."""
    time_s = np.arange(round(_RATE_HZ * (0.5 * beeps + 0.25))) / _RATE_HZ
    audible = (time_s % 0.5 < 0.35) & (time_s < 0.5 * beeps)
    samples = np.sign(np.sin(2 * np.pi * 520 * time_s)) * audible * 24_000
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, _RATE_HZ, len(samples), "NONE", ""))
        file.writeframes(samples.astype("<i2").tobytes())
    return content.getvalue()
