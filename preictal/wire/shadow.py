"""What the cloud wants of a device: `state.desired` of its classic shadow."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from preictal.wire.messages import Time, Token, Version

Placement = Literal["edge", "cloud", "split"]

DEFAULT_UPLOAD_SETS = ("spectral6",)
DEFAULT_FALSE_ALARMS_PER_WEEK = 1.0


class RemoteSettings(BaseModel):
    """The settings that a rollout may change. One left unset keeps the value in the device's config file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    heartbeat_s: float | None = Field(None, ge=1, le=90)
    batch_s: float | None = Field(None, ge=1, le=3600)
    outbox_mb: float | None = Field(None, ge=1, le=100_000)
    ring_hours: float | None = Field(None, ge=0, le=168)


class DetectionAnswer(BaseModel):
    """A confirmed seizure, or a detection that was answered as a false alarm.

    `score` is set if the detector that the shadow names reported it, so that a new device knows it too.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    onset_s: Time
    end_s: Time
    seizure: bool
    score: float | None = None


class DetectionSettings(BaseModel):
    """`detector` is the version of the patient's own detector, and `upload` asks for its features."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    alarm: bool = False
    false_alarms_per_week: float = Field(DEFAULT_FALSE_ALARMS_PER_WEEK, gt=0)
    answers: tuple[DetectionAnswer, ...] = ()
    detector: Version | None = None
    upload: bool = False


class Desired(BaseModel):
    """Always written whole, with null for what is unset, since a shadow merges updates.

    `settings` is parsed apart, as `RemoteSettings`, so that refusing it holds back nothing else.
    A cloud that predates detection writes no `detection`, and is sent no `Detection` message.
    """

    model_config = ConfigDict(frozen=True)

    v: Literal[1] = 1
    patient: Token | None = None
    patient_since_s: Time = 0
    upload_features: bool = False
    upload_clips: bool = False
    upload_sets: tuple[str, ...] = DEFAULT_UPLOAD_SETS
    active_model: Version | None = None
    silent_model: Version | None = None
    placement: Placement = "edge"
    settings: dict[str, float | None] = {}
    settings_version: int = 0
    detection: DetectionSettings | None = None
