import pytest

from preictal.wire.batches import FeatureBatch
from preictal.wire.messages import ClipRequest
from tests.edge_agent.scenarios import ALARM_ON, SHORT, START_S, detections, play
from tests.support.signals import (
    synthetic_eeg,
)
from tests.support.waiting import wait_for


def test_a_clip_is_uploaded_only_with_the_second_consent(device):
    def ask(episode, start_s):
        url = device.url("put_object", f"clips/{device.id}/{episode}")
        device.send(ClipRequest(episode=episode, start_s=start_s, end_s=start_s + 20, url=url))
        return wait_for(
            lambda: [r for r in device.received("status", "clip-report") if r.episode == episode]
        )[0]

    play(device, ("interictal", 120))
    device.set_desired(upload_clips=True)
    with device.running():
        device.status(lambda status: status.state == "not-predicting")
        assert ask("held", START_S + 50).uploaded
        assert "no longer holds" in ask("old", START_S - 3600).reason
        device.set_desired(upload_clips=False, settings_version=1)
        device.heartbeat(lambda heartbeat: heartbeat.settings_version == 1)
        assert "not consented" in ask("withdrawn", START_S + 50).reason
        wait_for(lambda: not list(device.state_dir.glob("ring/*")))

    bucket = device.cloud.settings.bucket
    [stored] = device.cloud.s3.list_objects_v2(Bucket=bucket, Prefix=f"clips/{device.id}")["Contents"]
    clip = FeatureBatch.decode(
        device.cloud.s3.get_object(Bucket=bucket, Key=stored["Key"])["Body"].read()
    ).block
    assert (clip.names, clip.start_s[0]) == (("C3", "C4"), START_S + 50)
    assert pytest.approx(synthetic_eeg(("interictal", 120))[:, 5000:7000], abs=0.01) == clip.values.T


def test_the_clip_of_a_detection_can_be_fetched(device):
    play(device, *SHORT)
    device.set_desired(upload_clips=True, detection=ALARM_ON)
    with device.running():
        event = wait_for(lambda: [each for each in detections(device) if each.ending])[0]
        url = device.url("put_object", f"clips/{device.id}/seizure")
        device.send(ClipRequest(episode="e", start_s=event.onset_s - 30, end_s=event.seen_s + 30, url=url))
        assert wait_for(lambda: device.received("status", "clip-report"))[0].uploaded
