"""The pipeline's upload stage: it batches the features and risks that the cloud stores."""

import numpy as np

from edge_agent.models.loaded import FeatureSpec, LoadedModel
from edge_agent.pipeline.batcher import Batcher
from edge_agent.pipeline.plan import PipelinePlan
from preictal.arrays import FeatureBlock, Risks
from preictal.wire.batches import RISK_SET, BatchHeader


class UploadStage:
    """Keeps an open batch for each uploaded feature set, and for the risks of each downloaded model."""

    def __init__(self) -> None:
        self._batchers: dict[FeatureSpec | LoadedModel, Batcher] = {}

    def set_plan(self, plan: PipelinePlan) -> None:
        """Start the batches that the plan needs. Whatever has not been flushed is discarded."""
        self._batchers = {
            spec: Batcher(BatchHeader(feature_set=spec.set_name, montage=plan.source))
            for spec in plan.upload_specs
        }
        self._batchers |= {
            loaded: Batcher(loaded.header(RISK_SET))
            for loaded in plan.models
            if plan.upload and loaded.version
        }

    def add_features(self, blocks: dict[FeatureSpec, FeatureBlock]) -> None:
        for spec, block in blocks.items():
            if spec in self._batchers:
                self._batchers[spec].add(block)

    def add_risks(self, loaded: LoadedModel, block: FeatureBlock, risks: Risks) -> None:
        if loaded in self._batchers:
            values = np.nan_to_num(risks)[:, None]
            known = np.isfinite(risks)
            self._batchers[loaded].add(
                FeatureBlock((RISK_SET,), block.window_s, block.start_s, values, known)
            )

    def flush(self, cut_s: float | None) -> list[bytes]:
        """Return the payloads of all open batches, and empty them."""
        return [payload for batcher in self._batchers.values() for payload in batcher.flush(cut_s)]
