from playwright.sync_api import expect

from functions.store.patients import load_patient
from tests.support import console_data
from tests.support.api import sign_up
from tests.support.enrolment import enrol
from tests.support.personal import figures


def test_a_clinician_reads_why_a_detector_failed_promotes_another_and_returns_to_the_generic_one(
    new_tab, stack, tmp_path
):
    cloud, generic = stack.cloud, figures(20, None, false_alarms=1)
    patient = enrol(cloud, tmp_path).patient
    console_data.add_detector(cloud, patient, 1, figures(None, 12), generic)
    console_data.add_detector(cloud, patient, 2, figures(10, 12), generic)
    tab = new_tab().sign_in(sign_up(cloud, "clinician", patient), f"/patients/{patient}/models")
    expect(tab.row("Detector 1")).to_contain_text("It missed 1 of the 1 seizures")
    expect(tab.row("Detector 2")).to_contain_text("2 of 2 seizures")

    for name, version, heading in (
        ("Promote", 2, "Seizure detector 2 is in use"),
        ("Use the generic detector", None, "The generic seizure detector is in use"),
    ):
        tab.open_dialog(name)
        tab.submit(name)
        expect(tab.page.get_by_role("heading", name=heading)).to_be_visible()
        assert load_patient(cloud.table, patient).detector == version
    assert tab.accessibility_problems() == []
