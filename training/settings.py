"""The margins and choices that training and scoring share."""

from collections.abc import Callable

from pydantic import BaseModel, ConfigDict, Field

from preictal.model.gate import DEFAULT_LIMITS

HOUR_S = 3600.0

ProgressCallback = Callable[[str], None]


def silent(message: str) -> None:
    """The `ProgressCallback` of a caller who wants none."""


class Settings(BaseModel):
    """With `occurrence_s` unset, each method has its own. `epochs` lowers the networks' caps."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, extra="forbid")

    lead_s: float = Field(300, ge=0)
    occurrence_s: float | None = Field(None, gt=0)
    interictal_margin_s: float = Field(4 * HOUR_S, ge=0)
    cluster_s: float = Field(4 * HOUR_S, ge=0)
    postictal_s: float = Field(HOUR_S, ge=0)
    first_seizures: int = Field(3, ge=1)
    least_sensitivity: float = Field(DEFAULT_LIMITS.least_sensitivity, ge=0, le=1)
    most_false_alarms_per_hour: float = Field(DEFAULT_LIMITS.most_false_alarms_per_hour, ge=0)
    seed: int = Field(0, ge=0, lt=2**31)
    epochs: int | None = Field(None, ge=1)
    keep_channels: int = Field(3, ge=1)


DEFAULTS = Settings()
