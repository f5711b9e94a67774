import pytest

from preictal.signal.channels import canonical_names, eeg_rows, microvolts_per, recipes


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("EEG FP1-REF", "Fp1"),
        ("  eeg cz - Ref ", "Cz"),
        ("T3", "T7"),
        ("EEG T6-LE", "P8"),
        ("FP1-F7", "Fp1-F7"),
        ("t3 - t5", "T7-P7"),
        ("T8-P8-1", "T8-P8"),
        ("F4:M1", "F4-M1"),
        ("F7_T3", "F7-T7"),
        ("FP2\u2013F8", "Fp2-F8"),
        ("T8-P8.1", "T8-P8"),
        ("RAW_TP9", "TP9"),
        ("LD_1", "LD_1"),
        ("Fc5.", "FC5"),
        ("EEG.AF3", "AF3"),
        ("O1 (µV)", "O1"),
        ("POL LAH1", "LAH1"),
        ("EEG 001", "EEG 001"),
    ],
)
def test_a_label_has_one_canonical_spelling(label, name):
    assert canonical_names([label]) == (name,)
    assert canonical_names([name]) == (name,)


def test_contacts_of_a_strip_named_t_stay_apart():
    strip = tuple(f"T{number}" for number in range(1, 9))
    assert canonical_names(strip) == strip


def test_other_signals_are_left_out():
    labels = [
        "Fp1",
        "ECG",
        "EKG1-CHIN",
        "EMG chin",
        "LOC-ROC",
        "Status",
        "Accel X",
        "-",
        "--0",
        "VNS",
        "SpO2",
        "Cz",
    ]
    assert eeg_rows(labels) == [0, 11]


@pytest.mark.parametrize(
    "labels",
    [
        ["1", "2", "3"],
        ["LOC1", "LOC2", "RLC1", "Temp1", "Temp2"],
        ["C1", "C2", "C3", "C4", "C5", "G1", "G2", "G3", "G4"],
    ],
)
def test_numbered_and_intracranial_channels_are_eeg(labels):
    assert eeg_rows(labels) == list(range(len(labels)))


def test_spare_inputs_among_scalp_electrodes_are_not_eeg():
    assert eeg_rows(["EEG Fp1", "EEG F3", "EEG C3", "1", "2"]) == [0, 1, 2]


def test_numbered_channels_match_however_they_are_numbered():
    assert recipes(["EEG 002", "Channel 1"], ["Ch1", "ch2"]) == [((1, 1),), ((0, 1),)]


def test_a_referential_channel_cannot_be_made_from_bipolar_ones():
    assert recipes(["Fp1-F7", "F7-T7"], ["F7"]) == [None]


@pytest.mark.parametrize(
    ("unit", "scale"),
    [("V", 1e6), ("mV", 1e3), ("uV", 1), ("μV", 1), ("Âµv", 1), ("nV", 1e-3), ("DegC", None)],
)
def test_units_convert_to_microvolts(unit, scale):
    assert microvolts_per(unit) == scale


@pytest.mark.parametrize(
    ("eeg", "others"),
    [
        ("EEG FP1-REF,EEG F3-REF,EEG C3-REF,EEG P3-REF,EEG C3P-REF", "EEG LUC-REF,EEG 26-REF,EEG 27-REF"),
        ("Fp1,F3,C3,P3,O1", "1,2,61,62"),
        ("EEG Fp1-G2", "MKR+-MKR-,PNG+-PNG-,BEAT+-BEAT-"),
        ("C3-M2", "E1-M2,E2-M1,LLeg,Nasal Pressure,OX stat,NEW AIR"),
        ("EEG.AF3", "EEG.RawCq,CQ.AF3,EQ.AF3,MOT.Q0,POW.AF3.Theta"),
        ("RAW_TP9", "Delta_TP9,HSI_TP9,HeadBandOn"),
        ("ch1,ch2", "outcome,subject,Epoch"),
    ],
    ids=["tuh", "siena", "micromed", "sleep", "emotiv", "muse", "table"],
)
def test_what_real_equipment_records_beside_the_eeg_is_left_out(eeg, others):
    assert eeg_rows(f"{eeg},{others}".split(",")) == list(range(eeg.count(",") + 1))
