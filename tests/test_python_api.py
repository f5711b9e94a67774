"""The public Python API, as docs/researcher/python-api.md lists and shows it."""

import inspect
import re
from contextlib import chdir, redirect_stdout
from dataclasses import replace
from importlib import import_module
from io import StringIO
from pathlib import Path
from pkgutil import resolve_name
from types import SimpleNamespace

import numpy as np
import pytest

from preictal.recordings import open_source
from preictal.wire.batches import BatchHeader, FeatureBatch
from tests.released.surface import public_names
from tests.support.cli import preictal_here, preictal_json
from tests.support.histories import history, write_table
from training.classifiers import CLASSIFIERS
from training.evaluate import compare, evaluate
from training.methods import method_named
from training.reading import read
from training.train import train, with_evaluation

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/researcher/python-api.md").read_text("utf-8")
LISTED = public_names()
BASELINE = method_named("baseline")


@pytest.mark.parametrize("name", LISTED)
def test_a_listed_name_imports_and_its_docstring_names_each_parameter(name):
    found = resolve_name(name)
    if isinstance(found, dict):
        return
    # A dataclass or named tuple without a docstring is given its own signature as one.
    assert found.__doc__
    assert not found.__doc__.startswith(f"{found.__name__}(")
    if inspect.isclass(found) and issubclass(found, Exception):
        return
    text = f"{found.__doc__} {vars(found).get('__init__', lambda: None).__doc__}"
    assert set(inspect.signature(found).parameters) - {"self"} <= set(re.findall(r"\w+", text))


@pytest.mark.parametrize("module", ["evaluate", "history", "methods", "reading", "simulator", "train"])
def test_the_page_lists_all_that_a_public_module_exports(module):
    assert {f"training.{module}:{name}" for name in import_module(f"training.{module}").__all__} <= set(
        LISTED
    )


def test_the_page_lists_every_released_name():
    files = (ROOT / "tests/released/fixtures").glob("*/surface/python-api.txt")
    released = {name for file in files for name in re.findall(r"^\S+", file.read_text(), re.MULTILINE)}
    assert released
    assert released <= set(LISTED)


def store_features(data, folder):
    """Write a history's features as two overlapping batches."""
    folder.mkdir()
    header = BatchHeader(feature_set="spectral6", montage=data.montage)
    for number, rows in enumerate((slice(100, None), slice(200))):
        batch = FeatureBatch(header, data.blocks["spectral6"].rows(rows))
        (folder / f"{number}.pfb").write_bytes(batch.encode())


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    """Run the page's examples in order, and return their variables, their folder and what they printed."""
    folder, variables = tmp_path_factory.mktemp("notebook"), {}
    first, *others = re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
    with chdir(folder), redirect_stdout(StringIO()) as output:
        exec(first, variables)
        store_features(variables["history"], folder / "features")
        for example in others:
            exec(example, variables)
    return SimpleNamespace(**variables, folder=folder, printed=output.getvalue())


@pytest.mark.slow
def test_the_examples_evaluate_compare_and_write_the_report(notebook):
    assert (notebook.summary["seizures"], notebook.summary["verdict"]) == (3, "beats-chance")
    assert len(re.findall(r"^[a-z-]+-chance [01]\.\d+$", notebook.printed, re.MULTILINE)) == 2
    assert "<h1>Better than chance" in (notebook.folder / "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_examples_saved_model_warns_before_the_recordings_seizure(notebook):
    [seizure] = notebook.recording.seizures
    begins_s = int(re.findall(r"A warning begins at (\d+) s", notebook.printed)[-1])
    assert seizure.onset_s - 2500 < begins_s < seizure.onset_s - 300


@pytest.mark.slow
def test_the_examples_stored_features_hold_each_window_once(notebook):
    stored, computed = (each.blocks["spectral6"] for each in (notebook.stored, notebook.history))
    np.testing.assert_array_equal(stored.start_s, computed.start_s)
    np.testing.assert_array_equal(stored.values, computed.values)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return write_table(tmp_path_factory.mktemp("table"), history(hours=46, onset_hours=(10, 21, 34, 45)))


@pytest.fixture(scope="module")
def data(table):
    return read(open_source(table), [BASELINE.feature_set]).data


def test_the_default_evaluation_equals_the_commands(table, data):
    assert evaluate(data, BASELINE).summary() == preictal_json("evaluate", table, run=preictal_here)


def test_the_default_model_equals_the_commands(table, data, tmp_path):
    assert preictal_here("train", table, "--out", tmp_path / "patient.model").returncode == 0
    bundle = with_evaluation(train(data, BASELINE).bundle, evaluate(data, BASELINE).summary())
    assert bundle.to_bytes() == (tmp_path / "patient.model").read_bytes()


def test_the_default_comparison_equals_the_commands_except_for_its_timing(table, data):
    [printed] = preictal_json("compare", table, "--method", "baseline", run=preictal_here)["results"]
    [row] = compare(data, [BASELINE])
    assert row.model_dump(exclude={"ms_per_window"}).items() <= printed.items()


@pytest.mark.slow
def test_a_comparison_skips_a_method_that_lacks_its_library_or_its_features(notebook, monkeypatch):
    monkeypatch.setitem(CLASSIFIERS, "lda", CLASSIFIERS["lda"]._replace(needs="absent_library"))
    methods = [replace(BASELINE, classifier="lda"), method_named("temporal-svm")]
    no_library, no_features = compare(notebook.history, methods)
    assert "It needs absent_library" in no_library.skipped
    assert "no temporal features" in no_features.skipped
