import struct
import zlib

import numpy as np
import pytest
from scipy.io import savemat

from preictal.errors import InputError
from preictal.recordings import open_recording, open_source, patient_paths
from tests.support.edf_files import noise, samples

DATA = noise(3, 800).astype(np.int16)


def write_clip(folder, kind, number, sequence=None, data=DATA, subject="Dog_1"):
    fields = {
        "data": data,
        "data_length_sec": 2,
        "sampling_frequency": 399.609756,
        "channels": np.array([f"NVC1202_32_002_Ecog_c00{n}" for n in (1, 2, 3)], object),
    } | ({"sequence": sequence} if sequence else {})
    folder.mkdir(exist_ok=True)
    path = folder / f"{subject}_{kind}_segment_{number:04d}.mat"
    savemat(path, {f"{kind}_segment_{number}": fields}, do_compression=True)
    return path


def test_a_clip_gives_its_samples_with_all_zero_periods_unknown(tmp_path):
    data = DATA.copy()
    data[:, 100:300] = data[:, 500] = data[0, 600:700] = 0
    recording = open_recording(write_clip(tmp_path, "preictal", 1, 1, data))
    expected = data.astype(float)
    expected[:, 100:300] = np.nan
    np.testing.assert_array_equal(samples(recording, 0.3), expected)
    assert (recording.montage.rate_hz, len(recording.montage.channels)) == (399.609756, 3)


@pytest.mark.parametrize("dtype", ["f4", "f8", "i4"])
def test_uncompressed_clips_of_any_number_type_are_read(tmp_path, dtype):
    fields = {"channels": ["LD_1", "LD_2", "LD_10"], "sampling_frequency": 5000, "data": DATA.astype(dtype)}
    savemat(tmp_path / "a.mat", {"note": "first", "interictal_segment_7": fields})
    recording = open_recording(tmp_path / "a.mat")
    assert recording.montage.channels == ("LD_1", "LD_2", "LD_10")
    np.testing.assert_array_equal(samples(recording, 0.001), DATA)


def test_clips_are_grouped_by_hour_even_when_files_are_missing(tmp_path):
    for number, sequence in ((1, 1), (2, 2), (9, 3), (10, 4)):
        write_clip(tmp_path, "interictal", number, sequence)
    write_clip(tmp_path, "preictal", 1, 1)
    write_clip(tmp_path, "test", 1)
    found = open_source(tmp_path)
    assert [(clip.preictal, clip.group[-1]) for clip in found.clips] == [
        *[(False, "0")] * 2,
        *[(False, "1")] * 2,
        (True, "0"),
    ]
    assert "1 test clip" in found.warnings[0]


def test_subjects_are_never_mixed(tmp_path):
    for subject in ("Dog_1", "Dog_2"):
        write_clip(tmp_path / subject, "preictal", 1, 1, subject=subject)
    assert patient_paths(tmp_path) == [tmp_path / "Dog_1", tmp_path / "Dog_2"]
    write_clip(tmp_path / "Dog_1", "preictal", 2, 2, subject="Dog_2")
    with pytest.raises(InputError, match="Dog_1, Dog_2"):
        open_source(tmp_path / "Dog_1")


def test_another_kind_of_mat_file_is_refused_by_what_it_holds(tmp_path):
    savemat(tmp_path / "a.mat", {"eeg": DATA})
    with pytest.raises(InputError, match="holds eeg, not a struct"):
        open_recording(tmp_path / "a.mat")


def test_a_clip_that_claims_gigabytes_is_refused_before_it_is_inflated(tmp_path):
    path = write_clip(tmp_path, "preictal", 1, 1)
    packed = zlib.compress(struct.pack("<II", 14, 3 * 2**30))
    path.write_bytes(path.read_bytes()[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="claims over 1024 MiB"):
        open_recording(path)
