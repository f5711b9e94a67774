import json
import re
import shutil

import numpy as np
import pytest

from preictal.arrays import FeatureBlock
from preictal.detection.model import generic_detector
from preictal.recordings import ReadOptions
from tests.support.cli import preictal_here, preictal_json
from tests.support.detection_files import loudness_detector, write_night
from training.detection import study
from training.detection.corpus import read_corpus
from training.detection.provenance import was_fitted_on
from training.detection.study import FeatureCache

MARKUP = "<b>$p_3^{$"


def detector(*arguments):
    return preictal_json("detector", *arguments, run=preictal_here)


def counts(figures):
    return figures["seizures"], figures["found"], figures["false_alarms"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Three simulated people with a seizure each, and a damaged file."""
    root = tmp_path_factory.mktemp("corpus")
    for name, labels, onset_s in (
        ("p1", ("C3", "C4"), 150),
        ("p2", ("Fz",), 200),
        (MARKUP, ("O1", "O2"), 250),
    ):
        write_night(root / name / "a.edf", 320, (onset_s, onset_s + 50), labels=labels)
    (root / "p2" / "torn.edf").write_bytes(b"0       " + b" " * 100)
    return root


def test_a_given_detector_is_scored_at_both_levels_over_usable_time(tmp_path):
    marks = [(100, 50, "seizure"), (400, 8, "seizure"), (900, 40, "seizure")]
    events = [(100, 150), (400, 408), (650, 700), (1100, 1108)]
    write_night(tmp_path / "p1" / "a.edf", 1200, *events, annotations=marks, flat=[(850, 1000)])
    write_night(tmp_path / "p2" / "a.edf", 150)
    loudness_detector().save(tmp_path / "loud.model")
    result = detector("evaluate", tmp_path / "p1", tmp_path / "p2", "--model", tmp_path / "loud.model")
    assert (counts(result["alarm"]), counts(result["review"])) == ((3, 1, 1), (3, 2, 2))
    assert (result["duration_s"], result["usable_s"]) == (1350, pytest.approx(1200, abs=8))
    assert result["alarm"]["false_alarms_per_day"] == pytest.approx(72, abs=1)
    assert result["alarm"]["median_delay_s"] == pytest.approx(20, abs=4)
    assert result["alarm"]["patient_mean"]["false_alarms_per_day"] == pytest.approx(86_400 / 1050 / 2, abs=1)
    assert [counts(each["alarm"]) for each in result["patients"]] == [(3, 1, 1), (0, 0, 0)]
    assert (result["split"], result["unseen"]) == ("given-model", None)
    assert result["method"].startswith("It is not recorded whom")


@pytest.mark.slow
def test_patients_are_left_out_in_turn_and_each_file_is_read_once(corpus, tmp_path):
    arguments = ("evaluate", corpus, "--scratch", tmp_path, "--report", tmp_path / "r.html", "--json")
    run = preictal_here("detector", *arguments)
    assert run.returncode == 0, run.stderr
    result = json.loads(run.stdout)
    assert (result["split"], result["folds"], counts(result["alarm"])) == ("patients-left-out", 3, (3, 3, 0))
    assert sorted(each["fold"] for each in result["patients"]) == [1, 2, 3]
    assert [each["file"] for each in result["skipped"]] == [str(corpus / "p2" / "torn.edf")]
    assert re.findall(r"Reading (\d) of 3", run.stderr) == ["1", "2", "3"]
    assert [path.name for path in tmp_path.iterdir()] == ["r.html"]

    page = (tmp_path / "r.html").read_text()
    assert "<h1>3 of 3 seizure events raised an alarm, with 0 false alarm(s) in 0.3 h</h1>" in page
    assert page.count('<img src="data:image/svg+xml;base64,') == 3
    assert "torn.edf cannot be read" in page
    assert "&lt;b&gt;$p_3^{$" in page
    assert not re.search(r"https?:|<script|<link|<b>", page)


def test_no_fit_sees_the_rows_of_a_person_that_it_scores(corpus, tmp_path, monkeypatch):
    fits = []

    def fit(people, seed, credit):
        fits.append({own.values.tobytes() for own in people})
        return loudness_detector()

    monkeypatch.setattr(study, "fit_detector", fit)
    whole = read_corpus([corpus], ReadOptions())
    result = study.Study(whole).cross_validate(tmp_path, 2)
    for patient, scored in zip(whole.patients, result.patients, strict=True):
        study.Study(type(whole)([patient])).train()
        assert [fits[-1] <= fits[fold - 1] for fold in (1, 2)] == [fold != scored.fold for fold in (1, 2)]


def test_patients_with_seizures_are_spread_over_the_folds():
    for seed in range(10):
        folds = study.assign_folds([0, 9, 0, 0, 4, 0], 2, seed)
        assert (folds[1] != folds[4], sorted(folds)) == (True, [1, 1, 1, 2, 2, 2])


def test_a_trained_detector_detects_and_knows_its_patients_under_any_name(corpus, tmp_path):
    model = tmp_path / "own.model"
    trained = detector("train", corpus, "--out", model, "--credit", "Simulated")
    assert (len(trained["patients"]), trained["seizures"], len(trained["skipped"])) == (3, 3, 1)
    new = write_night(tmp_path / "set" / "p1" / "new.edf", 200, (120, 170))
    (seizure,) = preictal_json("detect", new, "--model", model, run=preictal_here)["seizures"]
    assert seizure["offset_s"] == pytest.approx(120, abs=6)

    shutil.copytree(corpus / "p1", tmp_path / "set" / "renamed")
    result = detector("evaluate", tmp_path / "set", "--model", model)
    assert {each["patient"]: each["fitted_on"] for each in result["patients"]} == {
        "p1": False,
        "renamed": True,
    }
    assert (result["split"], counts(result["unseen"]["alarm"])) == ("includes-training-patients", (1, 1, 0))
    shown = preictal_here("detector", "evaluate", tmp_path / "set", "--model", model).stdout
    assert all(
        text in shown for text in ("Not a test on new people", "renamed (fitted on)", "Total of the others")
    )


def test_a_seizure_in_the_unread_rest_of_a_file_is_not_scored(tmp_path):
    path = write_night(tmp_path / "p1" / "a.edf", 900, (100, 150), (750, 800))
    opened = study.Study(read_corpus([tmp_path], ReadOptions()))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 8 // 10])
    result = opened.score(study.DetectorModel(loudness_detector().to_bytes()))
    assert (counts(result.total("alarm").summary()), list(result.skipped)) == ((1, 1, 0), [path])


def test_the_feature_cache_is_lossless(tmp_path):
    blocks = [
        FeatureBlock(names, 4.0, 1.7e9 + np.arange(2.0), np.float32(values), np.array([True, False]))
        for names, values in ((("a",), [[0.0625], [0]]), (("a", "b"), [[0.1, 3e4], [0, 0]]))
    ]
    cache = FeatureCache(tmp_path / "features")
    assert len(list(cache.write_through(blocks))) == 2
    for given, back in zip(blocks, cache.blocks(), strict=True):
        assert back.names == given.names
        for name in ("start_s", "values", "usable"):
            np.testing.assert_array_equal(getattr(back, name), getattr(given, name), strict=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate absent", "absent does not exist"),
        ("evaluate p1", "needs two or more with annotated seizures, and there are 1"),
        ("evaluate . --same-person p1,p2," + MARKUP, "there are 1"),
        ("evaluate . --same-person p1", "two or more names"),
        ("evaluate . --model generic --folds 2", "Use one of them"),
        ("evaluate . --scratch absent", "not a folder"),
        ("evaluate . --report p1", "is a folder"),
        ("evaluate p2/torn.edf", "torn.edf cannot be read"),
        ("train . --out p1/a.edf", "would be overwritten"),
    ],
)
def test_bad_input_exits_with_2_before_any_signal_is_read(corpus, arguments, message):
    result = preictal_here("detector", *arguments.split(), cwd=corpus)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr.splitlines()[-1]
    assert "Reading" not in result.stderr


def test_training_needs_a_seizure(tmp_path):
    result = preictal_here("detector", "train", write_night(tmp_path / "a.edf", 20), "--out", tmp_path / "m")
    assert (result.returncode, (tmp_path / "m").exists()) == (2, False)
    assert "none to learn from" in result.stderr


def test_the_generic_detector_knows_its_people_in_full_copies_of_the_data_sets(tmp_path):
    names = ["chb21/chb21_01", "chb04/chb04_01", "BIDS_Siena/sub-03/sub-03_eeg", "own/sub-06/sub-06_eeg"]
    for name in names:
        write_night(tmp_path / f"{name}.edf", 10)
    patients = read_corpus([tmp_path], ReadOptions()).patients
    seen = {each.name for each in patients if was_fitted_on(generic_detector(), each)}
    assert (len(patients), seen) == (4, {"chb21", "sub-03"})


def test_the_generic_detector_on_its_own_training_data_is_labelled(shared_data):
    from training.detection.open_data import TRAINING_SETS

    patients = read_corpus([shared_data / name for name in TRAINING_SETS], ReadOptions()).patients
    assert [each.name for each in patients if not was_fitted_on(generic_detector(), each)] == []
    result = detector("evaluate", shared_data / "chbmit_2ch" / "chb05", "--model", "generic")
    assert (result["split"], result["alarm"]["annotated"]) == ("includes-training-patients", 4)
    assert "optimistic" in result["method"]
