"""Render a detector study as one self-contained HTML page."""

from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from training.detection.results import HEADINGS, TITLES, StudyResult
from training.detection.scoring import LEVELS, ConfidenceInterval, EventScore
from training.report.drawing import AMBER, BLUE, INK, PALE, Chart, styled, to_chart
from training.report.page import render_page

_MAX_PATIENTS_DRAWN = 60


def render_study(result: StudyResult, subject: str = "") -> str:
    """Return the page's HTML. `subject` names the data in the title."""
    total = result.total("alarm")
    charts = [
        *([_sensitivity(result)] if total.seizures else []),
        *([_false_alarms(result)] if total.usable_s else []),
        *([_delays(total)] if total.delays_s else []),
    ]
    trusted = len(result.unseen) == len(result.patients) and not result.skipped
    return render_page(
        "detector.html",
        subject=subject,
        result=result,
        tone="neutral" if trusted else "caution",
        charts=charts,
        headings=HEADINGS,
        levels=[(TITLES[level], result.rows(level), result.bootstrap_text(level)) for level in LEVELS],
    )


def _sensitivity(result: StudyResult) -> Chart:
    figure, axes = _by_patient(result, "Seizures found", lambda s: (s.sensitivity, s.sensitivity_interval))
    axes.set_xlim(-0.03, 1.03)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return to_chart(figure, "Sensitivity by patient", "Lines are 95% intervals.")


def _false_alarms(result: StudyResult) -> Chart:
    figure, axes = _by_patient(
        result, "False alarms a day", lambda s: (s.false_alarms_per_day, s.false_alarms_per_day_interval)
    )
    axes.set_xscale("symlog", linthresh=1)
    axes.set_xlim(-0.1, 1.5 * max(1.0, axes.dataLim.x1))
    axes.xaxis.set_major_formatter("{x:g}")
    return to_chart(
        figure, "False alarms by patient", "A long line means that there were few hours to go by."
    )


def _by_patient(
    result: StudyResult,
    x_label: str,
    figures: Callable[[EventScore], tuple[float | None, ConfidenceInterval | None]],
) -> tuple[Figure, Axes]:
    patients = result.patients
    figure = Figure(figsize=(4.8, 1.3 + 0.28 * min(len(patients), _MAX_PATIENTS_DRAWN)), layout="constrained")
    axes = styled(figure.add_subplot(xlabel=x_label))
    axes.grid(axis="x", color=PALE, linewidth=0.6)
    for level, colour, shift in zip(LEVELS, (BLUE, AMBER), (-0.17, 0.17), strict=True):
        for row, patient in enumerate(patients):
            value, interval = figures(patient.scores[level])
            if value is not None and interval is not None:
                axes.plot(interval, [row + shift] * 2, color=colour, linewidth=1.2)
                axes.plot(value, row + shift, "o", color=colour, markersize=4)
        axes.plot([], [], "o-", color=colour, markersize=4, label=f"{level.capitalize()} level")
    named = patients if len(patients) <= _MAX_PATIENTS_DRAWN else []
    axes.set_yticks(range(len(named)), [each.label[:32] for each in named], parse_math=False)
    axes.set_ylim(len(patients) - 0.5, -0.5)
    figure.legend(loc="outside upper center", ncols=2, frameon=False, fontsize=9, labelcolor=INK)
    return figure, axes


def _delays(total: EventScore) -> Chart:
    figure = Figure(figsize=(4.8, 3.0), layout="constrained")
    axes = styled(figure.add_subplot(xlabel="Seconds from the annotated onset", ylabel="Seizures"))
    axes.hist(total.delays_s, bins=15, color=BLUE)
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    caption = f"Of {total.annotated} annotated seizures, the {len(total.delays_s)} that raised an alarm."
    return to_chart(figure, "Delay to the alarm", caption)
