"""The pipeline's feature stage: it computes the sets that a plan needs, and has their quality checked."""

from edge_agent.models.loaded import FeatureSpec
from edge_agent.pipeline.plan import PipelinePlan
from edge_agent.pipeline.quality import SignalQualityMonitor
from edge_agent.pipeline.streams import FeatureStreams
from preictal.arrays import Chunk, FeatureBlock
from preictal.features import DETECTION_SET
from preictal.wire.shadow import DEFAULT_UPLOAD_SETS


class FeatureStage:
    """Turns chunks of EEG into windows of features. Call `set_plan` before anything else."""

    def __init__(self, quality: SignalQualityMonitor, positions: dict[str, float]) -> None:
        self.positions = positions
        """Where each stream's next window started at the last `mark_positions`. A restart resumes there."""
        self._quality = quality
        self._streams: FeatureStreams | None = None

    @property
    def streams(self) -> FeatureStreams:
        assert self._streams
        return self._streams

    def set_plan(self, plan: PipelinePlan) -> None:
        """Start the streams that the plan needs, stop the others, and choose one to judge quality by."""
        if self._streams is None or self._streams.source != plan.source:
            self._streams = FeatureStreams(plan.source, self.positions)
        specs = [*(loaded.feature_spec for loaded in plan.models), *plan.upload_specs]
        # One good channel makes a window of the detection set usable, so it cannot show a loose electrode.
        strict = [spec for spec in specs if spec.set_name != DETECTION_SET]
        self._quality_spec = strict[0] if strict else FeatureSpec(DEFAULT_UPLOAD_SETS[0], plan.source)
        self._streams.keep([self._quality_spec, *specs, *([plan.detection_spec] if plan.detect else [])])

    def push(self, chunk: Chunk) -> dict[FeatureSpec, FeatureBlock]:
        """Return the windows that this chunk completes, for each set that has any."""
        return self.streams.push(chunk)

    def check_quality(self, chunk: Chunk, blocks: dict[FeatureSpec, FeatureBlock]) -> None:
        """Pass a chunk and the result of its `push` to the quality monitor."""
        streams, spec = self.streams, self._quality_spec
        self._quality.observe(chunk.start_s, streams.latest_s, blocks.get(spec), streams[spec])

    def mark_positions(self) -> None:
        if self._streams:
            self.positions = self._streams.positions() or self.positions
