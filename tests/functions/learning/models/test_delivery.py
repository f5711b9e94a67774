"""Which models a device is offered, and how they are signed."""

import base64
import hashlib

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from functions.learning.models.delivery import offer_model
from functions.operations import devices
from preictal.wire.messages import ModelRequest
from tests.support.enrolment import OPERATOR, add_patient
from tests.support.fleet import uplink
from tests.support.jobs import (
    GOOD,
    capture_downlink,
    echo_bundle,
    enrol_for_training,
    train,
    wins_against,
)


@pytest.fixture
def ada(cloud, tmp_path):
    return enrol_for_training(cloud, tmp_path)


@pytest.mark.slow
def test_a_device_is_offered_only_its_present_patients_desired_versions_signed_for_them(
    cloud, ada, monkeypatch
):
    sent = capture_downlink(cloud, monkeypatch)
    train(cloud, ada.patient)
    train(cloud, ada.patient, GOOD, wins_against(1))
    for version in (1, 2, 3):
        offer_model(cloud, uplink(cloud, ada.device), ModelRequest(version=version))
    devices.assign_device(cloud, OPERATOR, ada.device, devices.Reassignment(patient=add_patient(cloud)))
    offer_model(cloud, uplink(cloud, ada.device), ModelRequest(version=2))

    [(topic, offer)] = sent
    sha256 = hashlib.sha256(echo_bundle().to_bytes()).hexdigest()
    assert (topic, offer["version"], offer["sha256"]) == (f"preictal/{ada.device}/down", 2, sha256)
    key = serialization.load_der_public_key(
        cloud.kms.get_public_key(KeyId=cloud.settings.signing_key)["PublicKey"]
    )
    statement = f"preictal-model-1\n{ada.patient}\n2\n{sha256}".encode()
    key.verify(base64.b64decode(offer["signature"]), statement, ec.ECDSA(hashes.SHA256()))
