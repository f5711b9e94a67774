"""Ask a device for the raw clip of an episode or a detection, and record its reply.

A clip needs the patient's consent to clips as well as to features.
"""

from functions.aws.cloud import Cloud
from functions.aws.table import retry_on_conflict
from functions.errors import ConflictError
from functions.iot.downlink import send_to_device
from functions.iot.uplink import Uplink
from functions.store.clips import ClipOwner
from functions.store.detections import DetectionRecord, detection_key
from functions.store.episodes import Episode, episode_key
from functions.store.patients import PatientRecord, find_patient
from preictal.wire.messages import ClipReport, ClipRequest

MARGIN_S = 30
URL_LIFETIME_S = 3600
MAX_CLIP_S = 599
"""A device refuses more than ten minutes, so a longer seizure's clip shows its beginning."""


def allows_clips(patient: PatientRecord) -> bool:
    return patient.consent.features and patient.consent.clips


def require_clip_consent(patient: PatientRecord) -> None:
    if not allows_clips(patient):
        raise ConflictError("The patient does not consent to raw clips. An operator records consents.")


def require_clip_source(patient: PatientRecord) -> None:
    """Raise ConflictError unless the patient consents to clips and has a device to ask."""
    require_clip_consent(patient)
    if patient.device is None:
        raise ConflictError("The patient has no device, and only the device holds raw EEG.")


def clip_key(owner: ClipOwner) -> str:
    return f"clips/{owner.patient}/{owner.id}"


def clip_span_s(owner: ClipOwner) -> tuple[float, float]:
    """Return the start and end of the clip: the event with a margin on each side, cut to `MAX_CLIP_S`."""
    start_s = max(0, owner.span_s[0] - MARGIN_S)
    return start_s, min(owner.span_s[1] + MARGIN_S, start_s + MAX_CLIP_S)


def expect_clip(owner: ClipOwner, patient: PatientRecord) -> bool:
    """Mark the clip as requested if there is consent and a device. Return whether it is requested."""
    if allows_clips(patient) and patient.device and owner.clip != "stored":
        owner.clip, owner.clip_device, owner.clip_reason = "requested", patient.device, ""
    return owner.clip == "requested"


def send_clip_request(cloud: Cloud, patient: PatientRecord, owner: ClipOwner) -> None:
    """Send the device a presigned URL to which it uploads a requested clip."""
    if owner.clip != "requested" or not allows_clips(patient) or patient.device is None:
        return
    url = cloud.s3.generate_presigned_url(
        "put_object", {"Bucket": cloud.settings.bucket, "Key": clip_key(owner)}, URL_LIFETIME_S
    )
    start_s, end_s = clip_span_s(owner)
    send_to_device(
        cloud, patient.device, ClipRequest(episode=owner.id, start_s=start_s, end_s=end_s, url=url)
    )


def record_clip(cloud: Cloud, uplink: Uplink, report: ClipReport) -> None:
    """Record a device's report that it uploaded a clip, or could not.

    A report counts only from the device that was asked, and a failure never undoes an upload.
    """
    device, table = uplink.device, cloud.table
    if (patient := find_patient(table, device.patient) if device.patient else None) is None:
        return

    def attempt() -> None:
        owner: ClipOwner | None = table.get(Episode, episode_key(patient.id, report.episode))
        owner = owner or table.get(DetectionRecord, detection_key(patient.id, report.episode))
        if owner and owner.clip_device == device.id and owner.clip != "stored":
            owner.clip, owner.clip_reason = ("stored", "") if report.uploaded else ("missing", report.reason)
            table.save(owner)

    retry_on_conflict(attempt)
