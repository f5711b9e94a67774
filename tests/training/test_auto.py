import numpy as np
from sklearn.metrics import roc_auc_score

from training.classifiers import checked_export
from training.classifiers.base import Examples, FitOptions
from training.fit.auto import fit_auto


def test_powers_in_a_table_are_compared_as_ratios_whatever_their_names():
    generator = np.random.default_rng(0)
    preictal = np.arange(600) // 10 % 3 == 0
    gain = generator.normal(0, 3, (600, 1))
    powers = np.exp(gain + generator.normal(0, 0.2, (600, 2)) + np.outer(preictal, [1, 0]))
    values = np.column_stack([powers, generator.normal(size=600), np.ones(600)]).astype(np.float32)
    examples = Examples(("a", "b", "c", "d"), values[:300], preictal[:300], np.arange(300) // 10)

    fitted = fit_auto("table", None, examples, FitOptions()).final

    # The log of a / b moves by 3.5 standard deviations, which allows an AUC of 0.99.
    assert roc_auc_score(preictal[300:], fitted.risk(values[300:])) > 0.97
    assert len(checked_export(fitted, values)) == 1
