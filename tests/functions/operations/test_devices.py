import itertools
import time

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_public_key
from pydantic import ValidationError

from functions.aws.envelope import Envelope
from functions.errors import ConflictError, NotFoundError
from functions.fleet.status import handle_heartbeat
from functions.iot.uplink import open_envelope
from functions.operations import devices, patients
from functions.store.devices import load_device
from infra.device_folder import signing_request
from preictal.errors import InputError
from tests.support.enrolment import OPERATOR, add_patient, enrol, heartbeat
from tests.support.fleet import shadow, survives


@pytest.fixture
def csr(tmp_path):
    with signing_request(tmp_path / "key", None) as request:
        return request


def receive_message(cloud, device, certificate, after_s=0):
    received_ms = int((time.time() + after_s) * 1000)
    envelope = Envelope(
        lane="status", device=device, certificate=certificate, received_ms=received_ms, payload=""
    )
    return open_envelope(cloud, envelope.model_dump_json())


def broker_status(cloud, certificate):
    return cloud.iot.describe_certificate(certificateId=certificate)["certificateDescription"]["status"]


def test_enrolment_that_fails_at_any_request_leaves_the_patient_free(cloud, csr):
    request = devices.NewDevice(csr=csr, patient=add_patient(cloud))
    failures = 0
    for step in itertools.count():
        if survives(cloud, step, lambda: devices.add_device(cloud, OPERATOR, request)):
            break
        failures += 1
    [view] = devices.list_devices(cloud, OPERATOR, devices.FleetQuery()).items
    assert failures >= 8
    assert patients.show_patient(cloud, OPERATOR, request.patient).device == view.id
    assert shadow(cloud, view.id)["patient"] == request.patient


def test_a_spare_gets_the_model_key_as_pem_and_may_not_upload(cloud, csr):
    credentials = devices.add_device(cloud, OPERATOR, devices.NewDevice(csr=csr))
    assert load_pem_public_key(credentials.model_key_pem.encode()).curve.name == "secp256r1"
    assert (credentials.patient, credentials.upload_features) == (None, False)
    assert devices.show_device(cloud, OPERATOR, credentials.device).condition == "unassigned"


def test_a_private_key_is_refused_as_a_signing_request(csr, tmp_path):
    with pytest.raises(ValidationError, match="must not hold a private key"):
        devices.NewDevice(csr=csr + (tmp_path / "key" / "private.key").read_text())


def test_a_patient_has_one_device_and_must_exist(cloud, csr, tmp_path):
    ada, bea = enrol(cloud, tmp_path), enrol(cloud, tmp_path)
    with pytest.raises(ConflictError, match=f"has device {ada.device} already"):
        devices.add_device(cloud, OPERATOR, devices.NewDevice(csr=csr, patient=ada.patient))
    with pytest.raises(ConflictError):
        devices.assign_device(cloud, OPERATOR, bea.device, devices.Reassignment(patient=ada.patient))
    with pytest.raises(NotFoundError):
        devices.assign_device(cloud, OPERATOR, bea.device, devices.Reassignment(patient="p-nobody"))
    again = devices.assign_device(cloud, OPERATOR, bea.device, devices.Reassignment(patient=bea.patient))
    assert [assignment.patient for assignment in again.assignments] == [bea.patient]


def test_using_a_new_certificate_revokes_the_old_but_not_its_queued_messages(cloud, csr, tmp_path):
    device = enrol(cloud, tmp_path).device
    [old] = load_device(cloud.table, device).certificates
    new = devices.rotate_certificate(cloud, OPERATOR, device, devices.Rotation(csr=csr)).certificate_id
    handle_heartbeat(cloud, receive_message(cloud, device, old, after_s=1), heartbeat(), time.time())
    assert broker_status(cloud, old) == "ACTIVE"
    handle_heartbeat(cloud, receive_message(cloud, device, new, after_s=2), heartbeat(), time.time())
    assert (broker_status(cloud, old), broker_status(cloud, new)) == ("REVOKED", "ACTIVE")
    assert receive_message(cloud, device, old, after_s=-3600).device.certificates == [new]
    with pytest.raises(InputError, match="revoked"):
        receive_message(cloud, device, old, after_s=3600)

    devices.revoke_device(cloud, OPERATOR, device)
    assert broker_status(cloud, new) == "REVOKED"
    for certificate in (old, new):
        with pytest.raises(InputError, match="revoked"):
            receive_message(cloud, device, certificate, after_s=-3600)
