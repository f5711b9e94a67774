"""The outcome of an evaluation in plain words."""

from preictal.model.gate import MIN_TESTED
from training.evaluation.warning_figures import WarningFigures


def verdict_text(split: str, figures: WarningFigures, auc: float | None) -> str:
    if split == "chronological":
        sentences = (_outcome(figures), _against_chance(figures), _against_the_clock(figures))
        return " ".join(sentence for sentence in sentences if sentence)
    if auc is None:
        return "There is too little data to test this method."
    if split == "shuffled":
        return (
            f"Optimistic: AUC {auc:.2f} with shuffled rows, where the model has seen the neighbours of "
            "what it is tested on. This says nothing about future seizures."
        )
    return (
        f"AUC {auc:.2f} on groups of clips that the model had not seen, where 0.5 is chance and 1 is "
        "perfect. Clips have no clock, so warnings and false alarms cannot be judged."
    )


def counted(number: float, noun: str) -> str:
    return f"{number:g} {noun}{'' if number == 1 else 's'}"


def p_text(p_value: float) -> str:
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def _outcome(figures: WarningFigures) -> str:
    if not figures.seizures:
        return "No seizure could be tested, so nothing is known about how well this method would warn."
    return (
        f"The model predicted {figures.predicted} of {counted(figures.seizures, 'seizure')} that it "
        f"had not seen, with {counted(figures.false_alarms, 'false alarm')} "
        f"in {counted(round(figures.hours, 1), 'hour')}. "
        f"A warning was on {figures.time_in_warning:.1%} of the time."
    )


def _against_chance(figures: WarningFigures) -> str | None:
    if figures.p_value is None:
        return None
    if figures.verdict == "too-few-seizures":
        return f"That is too few seizures to judge by: a verdict needs {MIN_TESTED}."
    better = "better" if figures.verdict == "beats-chance" else "no better"
    return f"That is {better} than chance ({p_text(figures.p_value)})."


def _against_the_clock(figures: WarningFigures) -> str | None:
    if figures.verdict == "too-few-seizures":
        return None
    clock = f"warning by the clock alone, for as long, would have caught {figures.time_of_day_predicted}"
    if figures.better_than_time_of_day:
        return f"It is also better than the time of day: {clock}."
    if figures.verdict == "beats-chance":
        return (
            f"But it is not shown to be better than the time of day: {clock}. "
            "It may have learnt only when the patient sleeps."
        )
    return f"It is no better than the time of day either: {clock}."
