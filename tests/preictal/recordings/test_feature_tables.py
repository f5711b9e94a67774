import numpy as np
import pytest

from preictal.errors import InputError
from preictal.recordings import ReadOptions, open_source, patient_paths

CLIPS = "group,label,a,b\nh1,interictal,0.5,1200\nh1,interictal,-1.25,1300.5\nh2,preictal,2,1400\n"


def read(tmp_path, content, name="clips.csv", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_source(tmp_path / name, ReadOptions(**options))


def test_the_real_clip_tables_have_their_published_rows(shared_data):
    tables = map(open_source, patient_paths(shared_data / "kaggle2014"))
    counts = [((~table.preictal).sum(), table.preictal.sum()) for table in tables]
    assert counts == [(480, 24), (500, 42), (1440, 72), (50, 18)]


def test_the_real_timeline_table_has_62_hours_and_5_seizures(shared_data):
    table = open_source(shared_data / "epilepsiae_53402")
    assert (len(table.features) * 5 // 3600, table.features.window_s, len(table.seizures)) == (62, 5, 5)
    assert table.warnings == ()


@pytest.mark.parametrize(
    "content",
    [
        CLIPS.encode("utf-8-sig"),
        "Dog 1\n\n" + CLIPS.replace(",", ";").replace(".", ",") + ";;;\n",
        CLIPS.replace("1200", '"1,200"').replace("1300", "1\u202f300").replace("-", "\u2212"),
        CLIPS.replace("group,label", " Group , LABEL").replace("preictal", "Pre-ictal"),
        CLIPS.replace("interictal", "0").replace("preictal", "1.0"),
        CLIPS + "Total,,1.25,3900.5\n",
        "".join(f"{n or ''},{line},note\n" for n, line in enumerate(CLIPS.splitlines())),
    ],
)
def test_ordinary_variants_of_a_clip_table_give_the_clean_result(tmp_path, content):
    table = read(tmp_path, content)
    assert (table.names, table.groups) == (("a", "b"), ("h1", "h1", "h2"))
    assert table.preictal.tolist() == [False, False, True]
    assert table.values.tolist() == [[0.5, 1200], [-1.25, 1300.5], [2, 1400]]


@pytest.mark.parametrize("cell", ["", "NaN", "#DIV/0!", "inf", "1e99"])
def test_a_row_with_a_missing_value_is_unusable(tmp_path, cell):
    table = read(tmp_path, CLIPS.replace("-1.25", cell))
    assert table.usable.tolist() == [True, False, True]
    assert np.isfinite(table.values).all()
    assert "line 3" in table.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLIPS.replace("preictal", "ictal"), "line 4: the label is 'ictal'"),
        (CLIPS.replace("a,b", "a,a"), "2 columns named 'a'"),
        (CLIPS.replace("group", "hour"), "columns group and label"),
        (CLIPS.replace("h1,interictal,0.5", '"h1,interictal,0.5'), "line 2 opens a quote"),
        ("group;label;a\nh1;preictal;1,234\n", "--decimal"),
    ],
)
def test_an_ambiguous_clip_table_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content)


def test_the_decimal_mark_can_be_given(tmp_path):
    assert read(tmp_path, "group;label;a\nh1;preictal;1,250\n", decimal="comma").values == [[1.25]]


def test_a_timeline_table_is_sorted_and_its_label_is_no_feature(tmp_path):
    (tmp_path / "seizures.csv").write_text("onset_s\n900\n600\n")
    table = read(tmp_path, "time_s,a,label\n10,3,1\n0,1,0\n5,2,0\n100,4,1\n", "features.csv")
    assert (table.features.start_s.tolist(), table.features.window_s) == ([0, 5, 10, 100], 5)
    assert table.features.values.tolist() == [[1], [2], [3], [4]]
    assert [seizure.onset_s for seizure in table.seizures] == [600, 900]


def test_a_timeline_table_needs_its_seizures_and_distinct_times(tmp_path):
    with pytest.raises(InputError, match=r"no seizures\.csv"):
        read(tmp_path, "time_s,a\n0,1\n5,2\n", "features.csv")
    with pytest.raises(InputError, match="line 4 has the same time_s as line 3"):
        read(tmp_path, "time_s,a\n0,1\n5,2\n5,3\n", "features.csv")
