import json
from dataclasses import replace
from functools import partial

import pytest

from preictal.model.bundle import Bundle
from preictal.model.gate import Figures, judge
from tests.support.cli import preictal, preictal_here, preictal_json
from tests.support.histories import ONSET_HOURS, history, write_table

pytestmark = pytest.mark.slow

json_here = partial(preictal_json, run=preictal_here)


def test_a_simulated_patient_trains_a_model_that_passes_the_gate_and_warns(tmp_path):
    folder, model = tmp_path / "patient", tmp_path / "model.bundle"
    files = preictal_json("simulate", folder, "--seed", 5, "--rate", 100, "--channels", 3)["files"]
    later = (folder / files[-1]).rename(tmp_path / "later.edf")
    assert "4 of 4 seizures" in preictal("train", folder, "--out", model).stdout
    assert judge(Figures.model_validate(Bundle.load(model).manifest.evaluation)).passed
    (seizure,) = preictal_json("inspect", later)["seizures"]
    alarm = preictal_json("predict", later, "--model", model)["alarms"][-1]
    assert alarm["offset_s"] + 300 <= seizure["offset_s"] <= alarm["offset_s"] + alarm["duration_s"]


def test_train_and_evaluate_say_when_a_model_beats_chance_but_fails_the_gate(tmp_path):
    last_two_unpredictable = replace(history(ONSET_HOURS[:-2]), seizures=history().seizures)
    table = write_table(tmp_path / "table", last_two_unpredictable)
    for command in ("train", table, "--out", tmp_path / "model.bundle"), ("evaluate", table):
        output = preictal_here(*command).stdout
        assert "Method: baseline." in output
        assert "That is better than chance" in output
        assert "It does not pass the gate." in output


def test_evaluate_prints_the_promised_keys_and_writes_the_report(tmp_path):
    report = tmp_path / "new" / "report.html"
    found = json_here("evaluate", write_table(tmp_path, history()), "--classifier", "lda", "--report", report)
    promised = {"split": "chronological", "seizures": 4, "predicted": 4, "verdict": "beats-chance"}
    assert found.items() >= (promised | {"classifier": "lda", "false_alarms_per_hour": 0}).items()
    assert found["p_value"] == pytest.approx(found["time_in_warning"] ** 4)
    assert found["auc"] > 0.9
    assert "<h1>Better than chance</h1>" in report.read_text()


def test_the_real_timeline_has_too_few_seizures_and_says_what_to_relax(shared_data):
    strict = preictal_here("evaluate", shared_data / "epilepsiae_53402", "--json")
    found = json.loads(strict.stdout)
    assert (strict.returncode, found["verdict"], found["auc"]) == (0, "too-few-seizures", None)
    assert "--interictal-hours" in strict.stderr
    relaxed = json_here("evaluate", shared_data / "epilepsiae_53402", "--interictal-hours", 1)
    assert (relaxed["verdict"], relaxed["seizures"]) == ("too-few-seizures", 2)
    assert 0 < relaxed["auc"] < 1


def test_compare_takes_a_data_set_and_says_what_it_skips(tmp_path):
    write_table(tmp_path / "one", history())
    write_table(tmp_path / "two", history(change=0))
    (write_table(tmp_path / "three", history()) / "seizures.csv").unlink()
    found = json_here("compare", tmp_path, "--method", "baseline,spectral-cnn")
    rows = {(row["patient"], row["method"]): row for row in found["results"]}
    good, null = rows["one", "baseline"], rows["two", "baseline"]
    assert (good["verdict"], null["verdict"]) == ("beats-chance", "no-better-than-chance")
    assert min(good["shuffled_auc"], good["model_bytes"], good["ms_per_window"]) > 0
    assert found["mean_auc"] == {"baseline": pytest.approx((good["auc"] + null["auc"]) / 2)}
    assert rows["one", "spectral-cnn"]["skipped"]
    assert list(found["unread"]) == ["three"]


def test_compare_prints_one_row_for_each_of_the_seven(tmp_path):
    lines = preictal_here("compare", write_table(tmp_path, history(hours=46)), "--seven").stdout.splitlines()
    assert "Shuffled AUC" in lines[0]
    names = [line.split()[0] for line in lines[2:9]]
    assert names == ["knn3", "knn5", "linear-svm", "logistic", "naive-bayes", "lda", "qda"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "."], "not an empty folder"),
        (["train", ".", "--out", "model"], "No seizure is marked"),
        (["train", "features.csv", "--out", "features.csv"], "would be overwritten"),
        (["evaluate", ".", "--method", "magic"], "no method 'magic'"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_the_folder_as_it_was(tmp_path, arguments, message):
    before = {path: path.read_bytes() for path in write_table(tmp_path, history([], 2)).iterdir()}
    result = preictal_here(*arguments, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
