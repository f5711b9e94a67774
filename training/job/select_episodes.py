"""Choosing the episodes to ask a clinician about, each with the risk around it."""

import numpy as np

from preictal.alarms.warner import replay
from preictal.arrays import FeatureBlock, Risks
from preictal.job import JobRequest, ProposedEpisode
from preictal.model.bundle import Bundle
from preictal.model.runner import Model
from training.active.episodes import CandidateEpisode, EpisodeSelection, choose_episodes
from training.active.mixture import UNLABELLED
from training.data.history import TABLE, joined_block
from training.data.labels import label_timeline
from training.fit.fitting import risks_in_batches
from training.job.patient_input import PatientInput
from training.settings import HOUR_S, Settings

_LEARNS_FROM_S = 14 * 24 * HOUR_S
# By default a device keeps a day of raw EEG, and nobody remembers much further back.
_ASKS_ABOUT_S = 24 * HOUR_S
_CURVE_S = 1800


def select_episodes(
    bundle: Bundle, subject: PatientInput, request: JobRequest, settings: Settings
) -> tuple[list[ProposedEpisode], EpisodeSelection]:
    manifest, model, end_s = bundle.manifest, Model(bundle), subject.seen.end_s
    block = joined_block(subject.history.blocks, manifest.feature_set or TABLE)
    block = block.rows(block.start_s >= end_s - _LEARNS_FROM_S).columns(manifest.feature_names)
    risks = risks_in_batches(model.risk, block)
    known = label_timeline(block, subject.history, manifest.horizon, settings)
    chosen = choose_episodes(
        block,
        risks,
        np.where(known.known, known.preictal, UNLABELLED).astype(np.int8),
        warnings=[(each.started_s, each.ends_s) for each in replay(model.warner(), block.end_s, risks)],
        asked=[(each.start_s, each.end_s) for each in (*subject.labels.episodes, *subject.labels.seizures)],
        earlier=request.confidences,
        since_s=end_s - _ASKS_ABOUT_S,
        most=request.most_questions,
    )
    return [_question(episode, block, risks) for episode in chosen.episodes], chosen


def _question(episode: CandidateEpisode, block: FeatureBlock, risks: Risks) -> ProposedEpisode:
    near = (block.start_s >= episode.start_s - _CURVE_S) & (block.start_s < episode.end_s + _CURVE_S)
    return ProposedEpisode(
        start_s=episode.start_s,
        end_s=episode.end_s,
        confidence=np.clip(episode.confidence, 0, 1),
        times_s=block.start_s[near].round(2).tolist(),
        risks=[None if np.isnan(risk) else round(risk, 3) for risk in risks[near].clip(0, 1).tolist()],
    )
