import pytest
from pydantic import ValidationError

from functions.access import Actor
from functions.errors import ForbiddenError
from functions.operations import patients
from functions.operations.patients import ConsentChange, NewPatient, OffHeadset, PatientChange, PatientQuery
from functions.store.audit import AuditEntry
from preictal.errors import InputError
from tests.support.enrolment import OPERATOR, add_patient, enrol
from tests.support.fleet import shadow


def test_consent_is_off_unless_it_is_given(cloud):
    view = patients.add_patient(cloud, OPERATOR, NewPatient(name="Ada"))
    assert view.consent.model_dump() == {"features": False, "clips": False, "pooling": False}


def test_consent_and_upload_sets_reach_the_shadow_and_the_trail_holds_no_name(cloud, tmp_path):
    ada = enrol(cloud, tmp_path, consent={})
    assert not shadow(cloud, ada.device)["upload_features"]
    patients.set_consent(cloud, OPERATOR, ada.patient, ConsentChange(features=True, clips=True))
    change = PatientChange(name="Ada Byron", upload_sets=("temporal+bandpower",))
    patients.change_patient(cloud, OPERATOR, ada.patient, change)
    desired = shadow(cloud, ada.device)
    assert (desired["upload_features"], desired["upload_clips"]) == (True, True)
    assert desired["upload_sets"] == ["temporal+bandpower", "spectral6"]
    trail = list(cloud.table.all(AuditEntry, f"audit#patient#{ada.patient}", listing=True))
    assert [entry.action for entry in trail] == [
        "patient.add",
        "device.add",
        "patient.consent",
        "patient.change",
    ]
    assert "Ada" not in str(trail)


def test_clips_need_features_and_do_not_come_back_with_them(cloud):
    ada = add_patient(cloud, consent={"features": True, "clips": True, "pooling": True})
    patients.set_consent(cloud, OPERATOR, ada, ConsentChange(features=False))
    with pytest.raises(InputError, match="needs the consent to features"):
        patients.set_consent(cloud, OPERATOR, ada, ConsentChange(clips=True))
    consent = patients.set_consent(cloud, OPERATOR, ada, ConsentChange(features=True)).consent
    assert (consent.clips, consent.pooling) == (False, False)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"upload_sets": ["samples"]}, "never uploads"),
        ({"upload_sets": ["spectral7"]}, "Choose from spectral6"),
        ({"upload_sets": ["spectral6+temporal"]}, "same windows"),
        ({"upload_sets": []}, "at least 1"),
        ({"zone": "Berlin"}, "not a time zone"),
        ({"name": "Ada\nBcc: x"}, "one line"),
    ],
)
def test_bad_fields_are_refused_with_their_cause(fields, reason):
    for request in (NewPatient, PatientChange):
        with pytest.raises(ValidationError, match=reason):
            request(**{"name": "Ada"} | fields)


def test_a_change_leaves_the_rest_and_null_restores_the_default_escalation(cloud):
    ada = add_patient(cloud, zone="Asia/Tokyo", escalate_after_s=30)
    assert patients.change_patient(cloud, OPERATOR, ada, PatientChange(name="Bea")).escalate_after_s == 30
    view = patients.change_patient(cloud, OPERATOR, ada, PatientChange(escalate_after_s=None, zone=None))
    assert (view.name, view.zone, view.escalate_after_s) == ("Bea", "Asia/Tokyo", None)


def test_a_caregiver_pages_through_their_own_patients_and_may_only_declare_time_off(cloud):
    first, second, stranger = sorted(add_patient(cloud) for _ in range(3))
    caregiver = Actor("u", "caregiver", frozenset({first, second}))
    page = patients.list_patients(cloud, caregiver, PatientQuery(limit=1))
    rest = patients.list_patients(cloud, caregiver, PatientQuery(cursor=page.cursor))
    assert ([view.id for view in page.items + rest.items], rest.cursor) == ([first, second], None)
    assert patients.set_off_headset(cloud, caregiver, first, OffHeadset(minutes=5)).off_headset_until_s
    with pytest.raises(ForbiddenError):
        patients.set_off_headset(cloud, caregiver, stranger, OffHeadset(minutes=5))
    with pytest.raises(ForbiddenError):
        patients.set_consent(cloud, caregiver, first, ConsentChange(clips=True))
