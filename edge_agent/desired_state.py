"""What the cloud wants of this device, as far as it can be followed."""

from pydantic import BaseModel, JsonValue, ValidationError

from edge_agent.config import AgentSettings, CloudConfig, DetectorConfig
from edge_agent.models.detector import detector_misfit
from edge_agent.pipeline.batcher import fits
from preictal.errors import InputError, explain
from preictal.features import DETECTION_SET, feature_set
from preictal.montage import Montage
from preictal.wire.batches import BatchHeader
from preictal.wire.shadow import Desired, DetectionSettings, RemoteSettings


class DesiredState(BaseModel):
    """The last shadow that could be read, and the last settings in one that could be accepted."""

    device: str | None = None
    desired: Desired = Desired()
    remote: RemoteSettings = RemoteSettings()
    settings_version: int = 0
    refusal: str | None = None

    @classmethod
    def as_enrolled(cls, cloud: CloudConfig | None) -> "DesiredState":
        if cloud is None:
            return cls()
        desired = Desired(patient=cloud.patient, upload_features=cloud.upload_features)
        return cls(device=cloud.device, desired=desired)

    def after(self, document: JsonValue) -> "DesiredState":
        try:
            desired = Desired.model_validate(document)
        except ValidationError as error:
            return self.model_copy(update={"refusal": f"The shadow cannot be read: {explain(error)}."})
        try:
            remote = RemoteSettings.model_validate(desired.settings)
        except ValidationError as error:
            refusal = f"Settings version {desired.settings_version} is refused: {explain(error)}."
            return self.model_copy(update={"desired": desired, "refusal": refusal})
        version = max(0, desired.settings_version)
        return DesiredState(device=self.device, desired=desired, remote=remote, settings_version=version)

    def settings(self, configured: AgentSettings) -> AgentSettings:
        return configured.model_copy(update=self.remote.model_dump(exclude_none=True))

    def detection(self, configured: DetectorConfig, alarm_by_default: bool) -> DetectionSettings:
        return self.desired.detection or DetectionSettings(
            alarm=alarm_by_default if configured.alarm is None else configured.alarm,
            false_alarms_per_week=configured.false_alarms_per_week,
        )

    @property
    def takes_detections(self) -> bool:
        """An older cloud would refuse a `Detection`, and a heartbeat whose state is `seizure`."""
        return self.desired.detection is not None

    @property
    def upload(self) -> bool:
        return self.desired.upload_features and self.desired.patient is not None

    def upload_sets(self, source: Montage) -> tuple[tuple[str, ...], list[str]]:
        """The sets that can be uploaded from this signal, and why each of the others cannot."""
        detection = self.desired.detection
        for_detector = (
            [DETECTION_SET] if detection and detection.upload and not detector_misfit(source) else []
        )
        names = dict.fromkeys([*self.desired.upload_sets, *for_detector] if self.upload else ())
        refusals = {name: why for name in names if (why := _refusal(name, source))}
        return tuple(name for name in names if name not in refusals), list(refusals.values())


def _refusal(name: str, source: Montage) -> str | None:
    try:
        chosen = feature_set(name)
        if not chosen.uploadable:
            return f"The feature set {name} may not leave the device."
        if not fits(BatchHeader(feature_set=name, montage=source), chosen.names(source)):
            return f"One window of {name} is too large for a message. Use fewer channels."
    except InputError as error:
        return str(error)
    except ValidationError as error:
        return f"The feature set {name} cannot be sent: {explain(error)}."
    return None
