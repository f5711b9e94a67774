"""The `Montage`: the channels, sampling rate and mains frequency of a signal."""

import hashlib
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

MAX_CHANNELS = 256

MainsHz = Literal[50, 60]


class Montage(BaseModel):
    """The channels, sampling rate and mains frequency of a signal.

    Parameters
    ----------
    channels : tuple of str
        The name of each row of the signal, such as `C3` or `F7-T7`: 1 to 256 names of up to 64 characters.
    rate_hz : float
        The sampling rate of every channel, in hertz. It must be positive.
    mains_hz : {50, 60}, optional
        The mains frequency in hertz. If it is unset, features leave out the hum of both 50 and 60 Hz.

    Raises
    ------
    pydantic.ValidationError
        If a value is outside these limits.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    channels: tuple[Annotated[str, Field(max_length=64)], ...] = Field(min_length=1, max_length=MAX_CHANNELS)
    rate_hz: float = Field(gt=0)
    mains_hz: MainsHz | None = None

    @property
    def fingerprint(self) -> str:
        """A short hash that is equal for montages whose features can be used together."""
        text = f"{self.channels}|{self.rate_hz:.2f}|{self.mains_hz}"
        return hashlib.sha256(text.encode()).hexdigest()[:12]
