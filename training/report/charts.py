"""The report's small charts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from sklearn.metrics import roc_curve

from preictal.alarms.warner import Warner
from preictal.alarms.warner import replay as replay_rule
from training.evaluation.chance import poisson_sensitivity
from training.evaluation.result import Evaluation
from training.evaluation.warning_figures import Replay
from training.evaluation.window_figures import ScoredRows
from training.report.drawing import AMBER, BLUE, GREY, INK, PALE, RED, Chart, styled, to_chart

_THRESHOLDS = (0, 0.01, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999)
_BINS = np.linspace(0, 1, 11)


def small_charts(result: Evaluation) -> list[Chart]:
    """Draw those of the trade-off, ROC, calibration and lead-time charts that the result has data for."""
    charts = []
    if result.replay and result.figures.seizures:
        charts.append(_trade_off(result, result.replay))
    if result.scored.has_both_classes:
        charts += [_roc(result.scored), _calibration(result.scored)]
    if result.replay and result.figures.seizures:
        charts.append(_lead_times(result, result.replay))
    return charts


def _canvas(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(4.8, 3.5), layout="constrained")
    axes = styled(figure.add_subplot(xlabel=x_label, ylabel=y_label))
    axes.grid(color=PALE, linewidth=0.6)
    axes.set_axisbelow(True)
    return figure, axes


def _percent_canvas(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure, axes = _canvas(x_label, y_label)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.03, 1.04))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    return figure, axes


def _trade_off(result: Evaluation, replay: Replay) -> Chart:
    figure, axes = _percent_canvas("Time in warning", "Seizures predicted")
    scorer, figures, points = replay.scorer(result.settings), result.figures, [(0.0, 0.0)]
    for threshold in _THRESHOLDS:
        warner = Warner(
            replay.rule.model_copy(update={"threshold": threshold}), replay.horizon, replay.step_s
        )
        score = scorer.score(replay_rule(warner, replay.end_s, replay.risks))
        points.append((score.time_in_warning or 0.0, score.predicted / figures.seizures))
    shares = np.linspace(0, 1, 50)
    axes.plot(*np.transpose(sorted(points)), ".-", color=BLUE, label="Other thresholds, in hindsight")
    axes.plot(shares, shares, "--", color=GREY, label="Chance")
    axes.plot(
        shares, [poisson_sensitivity(x, replay.horizon) for x in shares], ":", color=GREY, label="Poisson"
    )
    time_in_warning = figures.time_in_warning or 0.0
    axes.plot(
        time_in_warning,
        figures.time_of_day_sensitivity or 0.0,
        "D",
        color=AMBER,
        mec=INK,
        ms=8,
        label="Time of day",
    )
    axes.plot(time_in_warning, figures.sensitivity or 0.0, "o", color=INK, ms=6, label="This model")
    axes.legend(loc="lower right", fontsize=8)
    caption = "A useful model lies well above both the chance line and the time of day."
    return to_chart(figure, "Sensitivity against time in warning", caption)


def _roc(scored: ScoredRows) -> Chart:
    figure, axes = _percent_canvas("Interictal called preictal", "Preictal called preictal")
    false_share, true_share, _ = roc_curve(scored.preictal, scored.risks)
    axes.plot(false_share, true_share, color=BLUE, label=f"All folds together, AUC {scored.auc:.2f}")
    axes.plot((0, 1), (0, 1), "--", color=GREY, label="Chance")
    axes.legend(loc="lower right", fontsize=8)
    return to_chart(figure, "ROC curve", "How well the risk alone tells the two classes apart.")


def _calibration(scored: ScoredRows) -> Chart:
    figure, axes = _percent_canvas("Risk given", "Share that was preictal")
    weights = 1 / np.where(scored.preictal, scored.preictal.sum(), (~scored.preictal).sum())
    risks = scored.risks.astype(float).clip(0, 1)
    totals, hits, sums = (
        np.histogram(risks, _BINS, weights=weights * each)[0] for each in (1, scored.preictal, risks)
    )
    filled = totals > 1e-9
    axes.bar(_BINS[:-1], totals / 2, 0.095, align="edge", color=PALE, label="How often it was given")
    axes.plot((0, 1), (0, 1), "--", color=GREY, label="Perfect")
    axes.plot(
        sums[filled] / totals[filled], hits[filled] / totals[filled], "o-", color=BLUE, label="Observed"
    )
    axes.legend(loc="best", fontsize=8)
    caption = (
        "Both classes weigh the same here, as in training. Seizures are rare, so a risk is not "
        "the probability of one."
    )
    return to_chart(figure, "Calibration", caption)


def _lead_times(result: Evaluation, replay: Replay) -> Chart:
    figure, axes = _canvas("Tested seizure", "Minutes of warning")
    leads_s = replay.scorer(result.settings).score(replay.warnings).lead_times_s
    axes.bar(range(1, len(leads_s) + 1), [(lead_s or 0) / 60 for lead_s in leads_s], 0.6, color=BLUE)
    if missed := [number for number, lead_s in enumerate(leads_s, 1) if lead_s is None]:
        axes.plot(missed, [0] * len(missed), "X", color=RED, ms=9, clip_on=False, zorder=3, label="Missed")
    axes.axhline(replay.horizon.lead_s / 60, linestyle="--", color=GREY, label="Minimum lead")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
    axes.legend(loc="upper right", ncols=2, fontsize=8)
    return to_chart(figure, "Lead times", "How long the warning had been on when each seizure began.")
