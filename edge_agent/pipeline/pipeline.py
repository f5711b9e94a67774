"""The pipeline: features for upload and for the detector, the active model's warnings, and silent risks."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel

from edge_agent.models.loaded import FeatureSpec, LoadedModel
from edge_agent.pipeline.batcher import Batcher
from edge_agent.pipeline.quality import SignalQualityMonitor
from edge_agent.pipeline.streams import HISTORY_S, FeatureStreams
from preictal.alarms.rules import RuleMemory
from preictal.alarms.warner import SeizureWarning, Warner, WarnerState
from preictal.arrays import Chunk, FeatureBlock, Risks, concatenate
from preictal.features import DETECTION_SET
from preictal.montage import Montage
from preictal.wire.batches import RISK_SET, STAGE_COLUMN, BatchHeader
from preictal.wire.messages import Alarm, MonitorState
from preictal.wire.shadow import DEFAULT_UPLOAD_SETS, Placement

# A window that is computed again after a restart can differ from its first self by a rounding error.
_SAME_TIME_S = 1e-3


@dataclass(frozen=True)
class PipelinePlan:
    """What to compute. Every set and model in it has been found to fit the source."""

    source: Montage
    upload: bool = False
    upload_sets: tuple[str, ...] = ()
    active: LoadedModel | None = None
    silent: LoadedModel | None = None
    placement: Placement = "edge"
    detect: bool = False

    @property
    def models(self) -> list[LoadedModel]:
        return [held for held in (self.active, self.silent) if held]


class SavedPipeline(BaseModel):
    """`model` is the hash of the bundle whose risks `warner` remembers; `positions` is the last flush's."""

    model: str | None = None
    warner: WarnerState = WarnerState()
    positions: dict[str, float] = {}


class Pipeline:
    """`detect` is given the windows of the `detection` set."""

    def __init__(
        self,
        watch: SignalQualityMonitor,
        saved: SavedPipeline,
        detect: Callable[[FeatureBlock], None] = lambda _: None,
    ) -> None:
        self._detect = detect
        self.plan: PipelinePlan | None = None
        self.risk: float | None = None
        self.failures: dict[LoadedModel, str] = {}
        self._watch = watch
        self._saved = saved.model_copy(deep=True)
        self._tracks: FeatureStreams | None = None
        self._warner: Warner | None = None
        self._uploads: dict[FeatureSpec | LoadedModel, Batcher] = {}
        self._live: Batcher | None = None

    def follow(self, plan: PipelinePlan) -> list[Alarm]:
        """Flush first. A new model judges what its forerunner had not, which may already be news."""
        former, self.plan = self.plan, plan
        if self._tracks is None or self._tracks.source != plan.source:
            self._tracks = FeatureStreams(plan.source, self._saved.positions)
        sets = [FeatureSpec(name, plan.source) for name in plan.upload_sets]
        wanted = [*(held.wanted for held in plan.models), *sets]
        # One good channel makes a window of the detector's usable, so its set cannot show a loose electrode.
        strict = [each for each in wanted if each.set_name != DETECTION_SET]
        self._watched = strict[0] if strict else FeatureSpec(DEFAULT_UPLOAD_SETS[0], plan.source)
        self._detected = FeatureSpec(DETECTION_SET, plan.source)
        self._tracks.keep([self._watched, *wanted, *([self._detected] if plan.detect else [])])
        self._uploads = {
            each: Batcher(BatchHeader(feature_set=each.set_name, montage=plan.source)) for each in sets
        }
        self._uploads |= {
            held: Batcher(held.header(RISK_SET)) for held in plan.models if plan.upload and held.version
        }
        self.failures = {held: why for held, why in self.failures.items() if held in plan.models}
        if former is None or (former.active, former.placement) != (plan.active, plan.placement):
            self._live = _live_batcher(plan)
        if former and former.active is plan.active:
            return []
        self._warner, self.risk = None, None
        return self._take_over(plan.active, self._tracks) if plan.active else []

    def push(self, chunk: Chunk) -> list[Alarm]:
        """News of warnings. Under the other placements it is the cloud's to give, so none is returned."""
        assert self.plan
        assert self._tracks
        blocks = self._tracks.push(chunk)
        if self._detected in blocks:
            self._detect(blocks[self._detected])
        for wanted, block in blocks.items():
            if wanted in self._uploads:
                self._uploads[wanted].add(block)
        watched = self._tracks[self._watched]
        self._watch.see(chunk.start_s, self._tracks.latest_s, blocks.get(self._watched), watched)
        active, silent = self.plan.active, self.plan.silent
        if silent and silent.wanted in blocks:
            self._assess(silent, blocks[silent.wanted])
        return self._judge(active, blocks[active.wanted]) if active and active.wanted in blocks else []

    def flush(self, cut_s: float | None = None) -> list[bytes]:
        if self._tracks:
            self._saved.positions = self._tracks.positions() or self._saved.positions
        return [message for batcher in self._uploads.values() for message in batcher.flush(cut_s)]

    def flush_live(self, least_s: float = 0, cut_s: float | None = None) -> list[bytes]:
        return self._live.flush(cut_s) if self._live and self._live.span_s >= least_s else []

    def open_warning(self, now_s: float) -> SeizureWarning | None:
        warning = self._warner.open_warning(now_s) if self._warner else None
        return warning if warning and now_s < warning.ends_s else None

    def standby_alarm(self, now_s: float, shift_s: float) -> Alarm | None:
        """The open warning that the cloud should be raising, under the id that the cloud would give it."""
        active, warning = self.plan and self.plan.active, self.open_warning(now_s)
        if not (self._live and active and warning):
            return None
        return Alarm.of(warning, active.model.manifest.horizon, active.version, shift_s)

    def state(self, now_s: float) -> MonitorState:
        """With no warning open. The risk counts as low only while the rule has enough to judge by."""
        if not self._watch.trustworthy(now_s):
            return "unknown"
        if self.plan is None or self.plan.active is None:
            return "not-predicting"
        manifest = self.plan.active.model.manifest
        able_to_fire = manifest.rule.has_enough_windows(self._saved.warner.memory, manifest.step_s)
        return "low" if able_to_fire and self.plan.active not in self.failures else "unknown"

    def save(self) -> SavedPipeline:
        return self._saved

    def _take_over(self, held: LoadedModel, tracks: FeatureStreams) -> list[Alarm]:
        """Keep the open warning, and refill the rule's memory with this model's view of the recent past."""
        saved, manifest = self._saved, held.model.manifest
        recent = tracks[held.wanted].recent
        if saved.model != held.sha256 or recent:
            saved.model, saved.warner = held.sha256, replace(saved.warner, memory=RuleMemory())
        self._warner = held.model.warner(saved.warner)
        if not recent:
            return []
        block = concatenate(list(recent))
        judged_s = max(saved.warner.last_s or -math.inf, tracks.latest_s - HISTORY_S)
        past = block.end_s <= judged_s + _SAME_TIME_S
        risks = self._run(held, block.rows(past))
        for time_s, risk in zip(block.end_s[past].tolist(), risks.tolist(), strict=True):
            if not math.isnan(risk):
                manifest.rule.step(saved.warner.memory, time_s, risk, manifest.step_s)
                self.risk = risk
        return [] if past.all() else self._judge(held, block.rows(~past))

    def _judge(self, held: LoadedModel, block: FeatureBlock) -> list[Alarm]:
        assert self._warner
        risks = self._assess(held, block)
        judged_s = (self._warner.state.last_s or -math.inf) + _SAME_TIME_S
        news = [
            Alarm.of(warning, held.model.manifest.horizon, held.version)
            for time_s, risk in zip(block.end_s.tolist(), risks.tolist(), strict=True)
            if time_s > judged_s and (warning := self._warner.step(time_s, risk))
        ]
        self.risk = float(risks[-1]) if np.isfinite(risks[-1]) else None
        if self._live:
            self._live.add(self._for_the_cloud(held, block))
            return []
        return news

    def _assess(self, held: LoadedModel, block: FeatureBlock) -> Risks:
        risks = self._run(held, block)
        if held in self._uploads:
            values = np.nan_to_num(risks)[:, None]
            known = np.isfinite(risks)
            self._uploads[held].add(FeatureBlock((RISK_SET,), block.window_s, block.start_s, values, known))
        return risks

    def _run(self, held: LoadedModel, block: FeatureBlock, stages: slice = slice(None)) -> Risks:
        try:
            risks = held.model.risk(block, stages)
        except Exception as error:  # noqa: BLE001 (onnxruntime's errors share no narrower base)
            self.failures[held] = f"{held.title} fails on this signal: {error}"
            return np.full(len(block), np.nan, np.float32)
        risks[~np.isfinite(risks)] = np.nan
        if np.isfinite(risks).any():
            self.failures.pop(held, None)
        elif block.usable.any():
            self.failures[held] = f"{held.title} gives no risk for this signal."
        return risks

    def _for_the_cloud(self, held: LoadedModel, block: FeatureBlock) -> FeatureBlock:
        block = block.columns(held.model.manifest.feature_names)
        if self.plan is None or self.plan.placement != "split":
            return block
        first = self._run(held, block, slice(1))
        usable = np.isfinite(first)
        values = np.where(usable[:, None], np.column_stack([block.values, first]), np.float32(0))
        return replace(block, names=(*block.names, STAGE_COLUMN), values=values, usable=usable)


def _live_batcher(plan: PipelinePlan) -> Batcher | None:
    """A model from a local file is unknown to the cloud, so it runs here whatever the placement."""
    if plan.placement == "edge" or not (plan.upload and plan.active and plan.active.version):
        return None
    return Batcher(plan.active.header(plan.active.wanted.set_name, stream=secrets.token_hex(8)))
