"""Active learning on real clips: held-out error against the share of labels, and against noisy answers.

    python -m benchmarks.active_learning FOLDER [--seeds 5] [--plot F.png]

In each fold the learner starts from two labelled clips of each class, and asks for 2.5% of the training
clips at a time. The classifier is the `baseline` one. Error is 1 - AUC on the held-out fold.
"""

import argparse
import csv
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import roc_auc_score

from training.active.mixture import UNLABELLED
from training.active.strategies import STRATEGIES
from training.classifiers import classifier
from training.classifiers.base import Examples, FitOptions

FRACTIONS = (0.05, 0.1, 0.2, 0.3, 0.5)
NOISE_RATES = (0.0, 0.1, 0.2, 0.3)
NOISE_STUDY_FRACTION = 0.2
QUERY_FRACTION = 0.025


def read_folds(path):
    """Yield each fold of a clip table: training values and labels, then test values and labels."""
    with path.open(newline="") as file:
        _, *rows = csv.reader(file)
    values = np.array([row[2:] for row in rows], np.float32)
    preictal = np.array([row[1] == "preictal" for row in rows])
    groups = [list(dict.fromkeys(row[0] for row in rows if row[1] == c)) for c in ("interictal", "preictal")]
    k = min(5, len(groups[1]))
    fold_of = {group: i * k // len(names) for names in groups for i, group in enumerate(names)}
    folds = np.array([fold_of[row[0]] for row in rows])
    for fold in range(k):
        yield values[folds != fold], preictal[folds != fold], values[folds == fold], preictal[folds == fold]


def fit(values, preictal):
    names = tuple(map(str, range(values.shape[1])))
    return classifier("logistic")(Examples(names, values, preictal, np.arange(len(values))), FitOptions())


def learning_curve(fold, strategy, seed, noise, fractions):
    """Return the held-out error at each fraction of labels, when a `noise` share of answers is wrong."""
    values, truth, test_values, test_truth = fold
    generator = np.random.default_rng(seed)
    answers = truth ^ (generator.random(len(truth)) < noise)
    labels = np.full(len(truth), UNLABELLED, np.int8)
    for kind in (False, True):
        labels[generator.choice(np.flatnonzero(truth == kind), 2, replace=False)] = kind
    errors = []
    for fraction in fractions:
        while True:
            known = labels != UNLABELLED
            model = fit(values[known], labels[known] == 1)
            remaining = round(fraction * len(truth)) - known.sum()
            if remaining <= 0:
                break
            confidence = STRATEGIES[strategy](values, model.risk(values), labels, generator)
            queried = np.argsort(np.where(known, np.inf, confidence))[
                : min(remaining, round(QUERY_FRACTION * len(truth)))
            ]
            labels[queried] = answers[queried]
        errors.append(1 - roc_auc_score(test_truth, model.risk(test_values)))
    return errors


def mean_curves(subjects, strategy, seeds, noise, fractions):
    """Return errors of shape (seeds, fractions), averaged over each subject's folds and then subjects."""
    return np.mean(
        [
            np.mean(
                [[learning_curve(f, strategy, s, noise, fractions) for s in seeds] for f in folds], axis=0
            )
            for folds in subjects
        ],
        axis=0,
    )


def plot(path, by_fraction, by_noise, full_error):
    figure, panels = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    labels = ("Share of clips labelled", f"Share of wrong answers, at {NOISE_STUDY_FRACTION:.0%} labelled")
    for panel, xs, curves, label in zip(
        panels, (FRACTIONS, NOISE_RATES), (by_fraction, by_noise), labels, strict=True
    ):
        for (strategy, errors), marker in zip(curves.items(), "os^", strict=True):
            panel.errorbar(
                xs, errors.mean(0), standard_error(errors), marker=marker, capsize=3, label=strategy
            )
        panel.axhline(full_error, color="grey", linestyle="--", label="all labels")
        panel.set_xlabel(label)
    panels[0].set_ylabel("1 - AUC, held out")
    panels[0].legend(frameon=False)
    figure.savefig(path, dpi=100)


def standard_error(errors):
    return errors.std(axis=0, ddof=1) / np.sqrt(len(errors))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    subjects = [list(read_folds(path)) for path in sorted(arguments.tables.glob("*.csv"))]
    seeds = range(arguments.seeds)
    full_auc = np.mean(
        [np.mean([roc_auc_score(f[3], fit(f[0], f[1]).risk(f[2])) for f in folds]) for folds in subjects]
    )
    print(f"AUC with all labels: {full_auc:.3f}. Below: mean AUC (standard error over seeds).")
    by_fraction, by_noise = {}, {}
    for strategy in STRATEGIES:
        by_fraction[strategy] = mean_curves(subjects, strategy, seeds, 0, FRACTIONS)
        noisy = [
            mean_curves(subjects, strategy, seeds, rate, (NOISE_STUDY_FRACTION,)) for rate in NOISE_RATES[1:]
        ]
        by_noise[strategy] = np.column_stack(
            [by_fraction[strategy][:, FRACTIONS.index(NOISE_STUDY_FRACTION)], *noisy]
        )
        for kind, xs, errors in (("labels", FRACTIONS, by_fraction), ("noise", NOISE_RATES, by_noise)):
            cells = zip(xs, 1 - errors[strategy].mean(0), standard_error(errors[strategy]), strict=True)
            print(
                f"{strategy:12}{kind:7}",
                *(f"{x:.0%}: {auc:.3f} ({se:.3f}) " for x, auc, se in cells),
                flush=True,
            )
    if arguments.plot:
        plot(arguments.plot, by_fraction, by_noise, 1 - full_auc)


if __name__ == "__main__":
    main()
