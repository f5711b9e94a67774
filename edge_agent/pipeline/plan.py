"""The pipeline's plan: which feature sets and models to run on which signal."""

from dataclasses import dataclass

from edge_agent.models.loaded import FeatureSpec, LoadedModel
from preictal.features import DETECTION_SET
from preictal.montage import Montage
from preictal.wire.shadow import Placement


@dataclass(frozen=True)
class PipelinePlan:
    """What the pipeline computes. Every set and model in it has been checked against `source`.

    `upload` is whether the patient consents to uploads, and `detect` whether the seizure detector runs.
    """

    source: Montage
    upload: bool = False
    upload_sets: tuple[str, ...] = ()
    active: LoadedModel | None = None
    silent: LoadedModel | None = None
    placement: Placement = "edge"
    detect: bool = False

    @property
    def models(self) -> list[LoadedModel]:
        return [loaded for loaded in (self.active, self.silent) if loaded]

    @property
    def upload_specs(self) -> list[FeatureSpec]:
        return [FeatureSpec(name, self.source) for name in self.upload_sets]

    @property
    def detection_spec(self) -> FeatureSpec:
        return FeatureSpec(DETECTION_SET, self.source)
