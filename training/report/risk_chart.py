"""The chart of risk over time, with seizures, warnings and gaps."""

import math
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from preictal.arrays import Times
from preictal.recordings.seizure_lists.types import UNIX_TIME_S
from training.data.spans import Spans
from training.evaluation.result import Evaluation
from training.evaluation.warning_figures import Replay
from training.fit.scoring import WarningScorer
from training.report.drawing import AMBER, BLUE, GREY, INK, PALE, RED, Chart, styled, to_chart

_DAY_S = 86_400
_MAX_ROWS = 8
_POINTS_PER_ROW = 288
_TICKS = 6
_MARKERS = {
    "Seizure, predicted": {"marker": "v", "color": INK},
    "Seizure, missed": {"marker": "X", "color": RED},
    "Seizure, not scored": {"marker": "o", "color": GREY, "markerfacecolor": "white"},
}


def time_text(time_s: float, replay: Replay) -> str:
    """Format a time as a local date, or as hours if it is too small to be Unix time, as in some tables."""
    if time_s < UNIX_TIME_S:
        return f"{time_s / 3600:.1f} h"
    return datetime.fromtimestamp(time_s, replay.zone).strftime("%d %b %H:%M")


def risk_over_time(result: Evaluation) -> Chart | None:
    """Draw the replay in rows of about a day, or longer for a long one. Return None if there is no replay."""
    if (replay := result.replay) is None or not len(replay.end_s):
        return None
    first_s = replay.end_s[0] // 3600 * 3600
    length_s = replay.end_s[-1] + replay.horizon.span_s - first_s
    count = min(_MAX_ROWS, math.ceil(length_s / _DAY_S))
    row_s = math.ceil(length_s / count / (_TICKS * 3600)) * _TICKS * 3600
    count = math.ceil(length_s / row_s)

    figure = Figure(figsize=(10, 0.6 + 1.45 * count), layout="constrained")
    scorer = replay.scorer(result.settings)
    for index, axes in enumerate(figure.subplots(count, squeeze=False)[:, 0]):
        edges_s = first_s + row_s * (index + np.linspace(0, 1, _POINTS_PER_ROW + 1))
        _draw_row(styled(axes), replay, scorer, edges_s)
    handles = [
        Line2D([], [], color=BLUE, label="Risk"),
        Patch(color=AMBER, label="Warning"),
        Patch(facecolor=PALE, edgecolor=GREY, hatch="///", linewidth=0, label="No usable signal"),
        *(Line2D([], [], linestyle="", label=label, **marker) for label, marker in _MARKERS.items()),  # type: ignore[arg-type]
    ]
    figure.legend(handles=handles, loc="outside upper center", ncols=6, frameon=False, fontsize=9)
    zone = f" Times are in {replay.zone}." if first_s >= UNIX_TIME_S else ""
    caption = f"The mean risk of each {row_s / _POINTS_PER_ROW / 60:.3g} minutes, over the tested time.{zone}"
    return to_chart(figure, "Risk over time", caption)


def _draw_row(axes: Axes, replay: Replay, scorer: WarningScorer, edges_s: Times) -> None:
    known = np.isfinite(replay.risks)
    counts = np.histogram(replay.end_s[known], edges_s)[0]
    sums = np.histogram(replay.end_s[known], edges_s, weights=replay.risks[known].astype(float))[0]
    means = np.where(counts, sums / np.maximum(counts, 1), np.nan)
    axes.plot((edges_s[1:] + edges_s[:-1]) / 2, means, color=BLUE, linewidth=1)

    score = scorer.score(replay.warnings)
    gaps = Spans.of([(replay.end_s[0], replay.end_s[-1])]).without(scorer.monitored)
    min_gap_s = (edges_s[1] - edges_s[0]) / 2
    axes.broken_barh([(a, b - a) for a, b in score.warned], (0, 1), color=AMBER, linewidth=0)
    axes.broken_barh(
        [(a, b - a) for a, b in gaps if b - a >= min_gap_s],
        (0, 1),
        facecolor=PALE,
        edgecolor=GREY,
        hatch="///",
        linewidth=0,
    )
    outcomes = dict(zip(scorer.tested, score.lead_times_s, strict=True))
    for seizure in replay.seizures:
        if edges_s[0] <= seizure.onset_s < edges_s[-1]:
            kind = (
                "not scored"
                if seizure not in outcomes
                else "missed"
                if outcomes[seizure] is None
                else "predicted"
            )
            marker = _MARKERS[f"Seizure, {kind}"]
            axes.vlines(seizure.onset_s, 0, 1.1, color=marker["color"], linewidth=1)
            axes.plot(seizure.onset_s, 1.1, markersize=8, clip_on=False, **marker)  # type: ignore[arg-type]
    ticks_s = np.linspace(edges_s[0], edges_s[-1], _TICKS + 1)
    axes.set_xticks(ticks_s, [time_text(tick_s, replay) for tick_s in ticks_s])
    axes.set(xlim=(edges_s[0], edges_s[-1]), ylim=(0, 1.18), yticks=(0, 0.5, 1), ylabel="Risk")
