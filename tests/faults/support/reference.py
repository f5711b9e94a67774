"""A simulated recording with the offline commands' results for it, to compare with what the cloud holds."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from functions.store.alerts import Alert, alert_listing
from functions.store.features import list_objects, read_objects
from preictal.alarms.warner import ANNOUNCE_S
from preictal.montage import Montage
from tests.support.cli import preictal, preictal_json
from tests.support.fleet import versions
from tests.support.signals import amplitude_model, write_synthetic_eeg

MONTAGE = Montage(channels=("F3", "F4", "C3", "C4", "P3", "P4"), rate_hz=100)
FEATURE_SET = "spectral6+relative+tangent"
PREICTAL_SIGNAL_S = 600

_CYCLE_S = 3 * 3600


def alerts_of(cloud, patient):
    """Return a patient's alerts, oldest first."""
    return list(cloud.table.all(Alert, alert_listing(patient), listing=True))


@dataclass(frozen=True)
class ReferenceRecording:
    """A recording, its model, and the features and alarms that the offline commands give.

    Every three hours end in `PREICTAL_SIGNAL_S` of high-risk signal, so the recording ends during a warning.
    """

    recording: Path
    model: bytes
    duration_s: int
    features: dict
    alarms: list

    @classmethod
    def record(cls, folder, hours):
        parts = (
            hours
            * 3600
            // _CYCLE_S
            * [("interictal", _CYCLE_S - PREICTAL_SIGNAL_S), ("preictal", PREICTAL_SIGNAL_S)]
        )
        recording, model = (
            write_synthetic_eeg(folder / "night.edf", *parts, montage=MONTAGE),
            folder / "storm.model",
        )
        model.write_bytes(amplitude_model(montage=MONTAGE))
        result = preictal("features", recording, "--set", FEATURE_SET, "--out", folder / "features.npz")
        assert result.returncode == 0, result.stderr
        alarms = preictal_json("predict", recording, "--model", model)["alarms"]
        assert len(alarms) == len(parts) // 2
        return cls(
            recording, model.read_bytes(), hours * 3600, dict(np.load(folder / "features.npz")), alarms
        )

    def check_features(self, cloud, patient, start_s, from_s=0):
        """Assert that each window is in exactly one S3 object, and return the number of windows.

        The objects are read one by one, because the product's reader would merge duplicates.
        """
        prefix, selected = f"features/{patient}/", self.features["start_s"] >= from_s
        stored = list(list_objects(cloud, prefix))
        assert versions(cloud, prefix) == [each.key for each in stored], "An object was written twice."
        blocks = [
            batch.block for batch in read_objects(cloud, [one for one in stored if one.series == FEATURE_SET])
        ]
        stored_s = [at_s - start_s for block in blocks for at_s in block.start_s.tolist()]
        expected, actual = Counter(self.features["start_s"][selected].tolist()), Counter(stored_s)
        assert actual == expected, (
            f"Windows are missing or doubled: {[*(expected - actual)]}, {[*(actual - expected)]}."
        )
        assert {block.names for block in blocks} == {tuple(self.features["names"])}
        values = np.concatenate([block.values for block in blocks])
        np.testing.assert_allclose(values, self.features["features"][selected], rtol=1e-4, atol=1e-4)
        return len(values)

    def check_alerts(self, cloud, patient, start_s):
        """Assert that there is one alert for each warning, and return the alerts.

        An extended warning is announced once a minute, so an alert's end can lag behind it.
        """
        alerts = alerts_of(cloud, patient)
        actual = [(alert.alarm.started_s - start_s, alert.alarm.level) for alert in alerts]
        assert actual == [(each["offset_s"], each["level"]) for each in self.alarms], "Alerts differ."
        for alert, alarm in zip(alerts, self.alarms, strict=True):
            lag_s = alarm["duration_s"] - (alert.alarm.ends_s - alert.alarm.started_s)
            assert 0 <= lag_s <= ANNOUNCE_S, "An alert lacks its warning's last extension."
        return alerts
