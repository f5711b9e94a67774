"""Helpers that enrol a patient and a device through the same operations that the commands call."""

import itertools
import time
from dataclasses import dataclass
from pathlib import Path

from functions.access import Actor
from functions.operations import devices, patients
from infra.deployment import broker_of
from infra.device_folder import signing_request, write_folder
from preictal.wire.messages import Heartbeat
from tests.support.device_client import DeviceClient

OPERATOR = Actor("test-operator", "operator")

_sequence = itertools.count(1)


@dataclass(frozen=True)
class Enrolled:
    patient: str
    device: str
    config: Path

    def connect(self):
        return DeviceClient.from_config(self.config)


def add_patient(cloud, name="Ada", **fields):
    """Add a patient and return their id. They consent to features, unless `consent` says otherwise."""
    request = patients.NewPatient(name=name, **{"consent": {"features": True}} | fields)
    return patients.add_patient(cloud, OPERATOR, request).id


def enrol(cloud, folder, group="default", **fields):
    """Add a patient and their device, and write the agent's folder inside `folder`."""
    patient = add_patient(cloud, **fields)
    with signing_request(folder / patient, None) as csr:
        credentials = devices.add_device(
            cloud, OPERATOR, devices.NewDevice(csr=csr, patient=patient, group=group)
        )
    return Enrolled(
        patient, credentials.device, write_folder(folder / patient, credentials, broker_of(cloud))
    )


def heartbeat(*faults, **fields):
    """Return a heartbeat that is newer than all earlier ones. Faults are given by their codes."""
    defaults = {
        "sequence": next(_sequence),
        "sent_s": time.time(),
        "interval_s": 60,
        "state": "unknown" if faults else "low",
        "faults": [{"code": code} for code in faults],
        "agent_version": "0.1.0",
    }
    return Heartbeat(**defaults | fields)
