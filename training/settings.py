"""Public API: the settings that labelling, training and scoring share."""

from collections.abc import Callable

from pydantic import BaseModel, ConfigDict, Field

from preictal.model.gate import DEFAULT_LIMITS

HOUR_S = 3600.0

ProgressCallback = Callable[[str], None]


def no_progress(message: str) -> None:
    """Discard a progress message. This is the default `ProgressCallback`."""


class Settings(BaseModel):
    """The settings of labelling, training and scoring. Give them by keyword; they cannot be changed later.

    Parameters
    ----------
    lead_s : float, default 300
        The minimum lead time: a warning must be on for this many seconds before a seizure.
    occurrence_s : float or None, default None
        The length in seconds of the preictal period, which ends `lead_s` before a seizure. With None, each
        method uses its own.
    interictal_margin_s : float, default 14400
        Interictal windows lie at least this many seconds from any seizure.
    cluster_s : float, default 14400
        A seizure that begins within this many seconds of the end of another is not a lead seizure. Only lead
        seizures are learnt from and scored.
    postictal_s : float, default 3600
        False alarms are not counted for this many seconds after a seizure.
    first_seizures : int, default 3
        The number of lead seizures that an evaluation trains on before its first test.
    least_sensitivity : float, default 0.65
        The minimum share of seizures, from 0 to 1, that a model must predict to pass the gate.
    most_false_alarms_per_hour : float, default 0.15
        The maximum false-alarm rate that passes the gate. Training sets the threshold to stay below it.
    seed : int, default 0
        The random seed. The same data and seed give the same model.
    epochs : int or None, default None
        A limit on a neural network's epochs. It can lower the network's own limit, but not raise it.
    keep_channels : int, default 3
        The number of channels that the `cascade` classifier keeps.

    Raises
    ------
    pydantic.ValidationError
        If a name is unknown or a value is out of range.
    """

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
