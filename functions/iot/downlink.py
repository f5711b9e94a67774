"""Speaking to a device: messages for the moment, and the shadow for what must hold."""

import json

from functions.aws.cloud import Cloud
from functions.store.devices import Device, load_device
from functions.store.patients import PatientRecord, find_patient
from preictal.wire import topics
from preictal.wire.messages import Downlink
from preictal.wire.shadow import Desired, DetectionAnswer, DetectionSettings


def send_down(cloud: Cloud, device_id: str, message: Downlink) -> None:
    topic = topics.downlink(cloud.settings.namespace, device_id)
    cloud.iot_data.publish(topic=topic, qos=1, payload=message.encode())


def desired_state(device: Device, patient: PatientRecord | None) -> Desired:
    own = Desired(
        patient_since_s=device.assignments[-1].since_s if len(device.assignments) > 1 else 0,
        settings=device.settings.model_dump(),
        settings_version=device.settings_version,
        detection=_detection_settings(patient),
    )
    if patient is None:
        return own
    return own.model_copy(
        update={
            "patient": patient.id,
            "upload_features": patient.consent.features,
            "upload_clips": patient.consent.features and patient.consent.clips,
            "upload_sets": patient.upload_sets,
            "active_model": patient.active_model,
            "silent_model": patient.silent_model,
            # The other placements send features, so without that consent the model runs on the device.
            "placement": patient.placement if patient.consent.features else "edge",
        }
    )


def _detection_settings(patient: PatientRecord | None) -> DetectionSettings:
    """A score means something only to the detector that gave it, so any other is left out."""
    if patient is None:
        return DetectionSettings()
    return DetectionSettings(
        alarm=patient.seizure_alarm,
        false_alarms_per_week=patient.false_alarms_per_week,
        detector=patient.detector,
        upload=patient.consent.features,
        answers=tuple(
            DetectionAnswer(
                onset_s=answer.onset_s,
                end_s=answer.end_s,
                seizure=answer.seizure,
                score=answer.score if answer.detector == patient.detector else None,
            )
            for answer in patient.detection_answers
        ),
    )


def sync_shadow(cloud: Cloud, device_id: str | None) -> None:
    """Make the shadow say what the table says. Call it after any change to a device or its patient.

    It reads again after writing, so that of two racing callers the last to write never leaves an old state.
    """
    written = None
    while device_id is not None:
        device = load_device(cloud.table, device_id)
        wanted = desired_state(device, find_patient(cloud.table, device.patient) if device.patient else None)
        if wanted == written:
            return
        write_shadow(cloud, device_id, wanted)
        written = wanted


def write_shadow(cloud: Cloud, device_id: str, wanted: Desired) -> None:
    """Null deletes a key that an earlier write set. An array is replaced whole, and may hold no null."""
    desired = wanted.model_dump(mode="json")
    if wanted.detection:
        answers = wanted.detection.answers
        desired["detection"]["answers"] = [answer.model_dump(exclude_none=True) for answer in answers]
    document = json.dumps({"state": {"desired": desired}}, separators=(",", ":"))
    cloud.iot_data.update_thing_shadow(thingName=device_id, payload=document.encode())
