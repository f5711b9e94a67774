import re
from dataclasses import replace

import pytest

from tests.support.histories import history
from training.evaluation.evaluate import evaluate
from training.fit.methods import method_named
from training.report import render_report

BASELINE = method_named("baseline")


@pytest.fixture(scope="module")
def result():
    return evaluate(history(), BASELINE)


def headline(page):
    return re.search("<h1>(.*)</h1>", page)[1]


@pytest.mark.slow
def test_the_verdict_comes_first_and_every_chart_is_inside_the_page(result):
    page = render_report(result)
    assert headline(page) == "Better than chance"
    assert page.index("4 of 4 seizures") < page.index("<img")
    assert re.findall(r'<img src="data:image/svg\+xml;base64,[^"]+" alt="([^"]+)"', page) == [
        "Risk over time",
        "Sensitivity against time in warning",
        "ROC curve",
        "Calibration",
        "Lead times",
    ]
    assert not re.search(r"https?:|<script|<link", page)


def test_names_from_files_are_escaped(result):
    markup = "<script>alert(1)</script>"
    fold = result.folds[0].model_copy(update={"channels": (markup,)})
    page = render_report(result.model_copy(update={"folds": (fold,), "replay": None}), markup)
    assert "<script" not in page
    assert page.count("&lt;script&gt;") == 3


def test_a_model_no_better_than_the_time_of_day_is_headlined_as_such(result):
    figures = result.figures.model_copy(update={"better_than_time_of_day": False})
    page = render_report(result.model_copy(update={"figures": figures, "replay": None}))
    assert "no better than the time of day" in headline(page)


def test_a_report_without_figures_says_what_is_lacking():
    page = render_report(evaluate(replace(history(), seizures=()), BASELINE))
    assert headline(page) == "Too few seizures to tell"
    assert "No seizure is marked" in page
    assert "--seizures" not in page


def test_a_shuffled_report_is_headlined_as_optimistic():
    assert "optimistic" in headline(render_report(evaluate(history(), BASELINE, shuffled=True)))
