"""The fields shared by the items that can have a clip of raw EEG."""

from abc import abstractmethod
from typing import Literal

from functions.aws.table import Item

ClipState = Literal["none", "requested", "stored", "missing"]


class ClipOwner(Item):
    """An episode or a detection, with the state of its clip. `clip_reason` says why one is missing."""

    patient: str
    id: str
    clip: ClipState = "none"
    clip_device: str | None = None
    clip_reason: str = ""

    @property
    @abstractmethod
    def span_s(self) -> tuple[float, float]:
        """The start and end of the EEG that is of interest."""
