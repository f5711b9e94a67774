"""The AWS bill for a patient-month: python -m benchmarks.cost

Each activity of one simulated patient (23 channels at 256 Hz, default settings) runs through the real
handlers. Its usage is counted, and multiplied by how often it happens in a month. No free tier is counted.
"""

import tempfile
from collections import Counter
from pathlib import Path

from samtranslator.yaml_helper import yaml_parse

from benchmarks.activities import SEIZURE_ALERTS, WARNINGS, PatientActivities
from benchmarks.cloud_simulator import cloud_simulator_for
from infra.local.deploy import template_path
from tests.support.stack import Stack

PRICES = {
    # (dollars, per this many units): list prices in us-east-1, as looked up in December 2026.
    "iot-minute": (0.08, 1e6),
    "iot-rule": (0.30, 1e6),  # a rule and its one action, for each 5 KB
    "iot-message": (1.00, 1e6),
    "iot-shadow": (1.25, 1e6),
    "sqs-request": (0.40, 1e6),
    "lambda-request": (0.20, 1e6),
    "lambda-gb-s": (13.3334, 1e6),
    "table-read": (0.125, 1e6),
    "table-write": (0.625, 1e6),
    "index-write": (0.625, 1e6),
    "table-gb": (0.45, 1),  # storage and point-in-time recovery
    "s3-put": (5.00, 1e6),  # listing too
    "s3-get": (0.40, 1e6),
    "s3-gb": (0.023, 1),
    "sns-request": (0.50, 1e6),
    "sns-email": (20.00, 1e6),
    "kms-request": (3.00, 1e6),
    "http-request": (1.00, 1e6),
    "out-gb": (0.09, 1),
    "log-gb": (0.53, 1),  # ingested, and kept for a month
    "key": (1.00, 1),
    "alarm": (0.10, 1),
    "metric": (0.30, 1),
    "dashboard": (3.00, 1),
}
HOURS = 730
DAYS = HOURS / 24
JOBS = 25
"""Training jobs in a month: one predictor and one detector job for each seizure, and one job a week."""


def dollars(units):
    return {unit: units[unit] * price / per for unit, (price, per) in PRICES.items() if units[unit]}


def scaled(units, factor):
    return Counter({unit: count * factor for unit, count in units.items()})


def meter_patient(simulator, activities):
    """Return a month's billed units for each activity.

    The first calls are not counted. They warm up the handlers and fill the console's list of alerts.
    """
    for activity in (
        activities.send_heartbeat,
        activities.fault,
        *[activities.warning] * 20,
        activities.console_minute,
        activities.live_minutes,
    ):
        activity()
    month = {}
    for name, activity, count in (
        ("an hour of heartbeats and connection", activities.connected_hour, HOURS),
        ("a warning", activities.warning, WARNINGS),
        ("a fault and its recovery", activities.fault, 2 * DAYS),
        ("a minute of the console", activities.console_minute, 60 * DAYS),
        ("ten minutes of the cloud placement", activities.live_minutes, 6 * HOURS),
        ("a day of features and risks", activities.day_of_features, DAYS),
        ("compacting a day", activities.compaction, DAYS),
        ("a job, training aside", activities.job, JOBS),
        ("a day of the detector's features", activities.day_of_detection_features, DAYS),
        ("compacting and deleting that day", activities.detection_compaction, DAYS),
        ("a seizure alert", activities.seizure_alert, SEIZURE_ALERTS),
        ("a day of brief events", activities.day_of_brief_events, DAYS),
        ("storage of the detector's features", activities.detection_storage, 1),
        ("other storage", activities.storage, 1),
    ):
        units, requests = simulator.measure(activity)
        month[name] = scaled(units, count)
        print(f"\n{name}, {count:.0f} a month: ${sum(dollars(month[name]).values()):.3f}")
        print("  each:", ", ".join(f"{count:.4g} {unit}" for unit, count in sorted(units.items())))
        print("  requests:", ", ".join(f"{count} {name}" for (_, name), count in sorted(requests.items())))
    return month


def meter_stack(simulator):
    """Return an idle stack's billed units for a month. Lambda keeps five 20 s polls open on each queue."""
    resources = yaml_parse(template_path().read_text())["Resources"].values()
    kinds = Counter(resource["Type"].rpartition("::")[2].lower() for resource in resources)
    events = [event for each in resources for event in each.get("Properties", {}).get("Events", {}).values()]
    polls = sum(event["Type"] == "SQS" for event in events) * 5 * 3 * 60 * HOURS
    units = Counter({kind: kinds[kind] for kind in ("key", "alarm", "dashboard")})
    units.update({"metric": 7, "sqs-request": polls})
    for function, each_hour in ("alerts", 60), ("watch", 60), ("jobs", 12), ("records", 1):
        simulator.invoke(function, {})
        units += scaled(simulator.measure(lambda f=function: simulator.invoke(f, {}))[0], each_hour * HOURS)
    return units


def show(title, units):
    bill = dollars(units)
    print(f"\n{title}: ${sum(bill.values()):.2f}")
    for unit, amount in bill.items():
        print(f"  {unit:15}{units[unit]:14,.{0 if units[unit] > 10 else 3}f}   ${amount:.4f}")


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Stack(Path(folder, "stack")) as stack,
        cloud_simulator_for(stack) as simulator,
    ):
        fixed = meter_stack(simulator)
        month = meter_patient(simulator, PatientActivities(simulator, Path(folder)))
    placement = month.pop("ten minutes of the cloud placement")
    total = sum(month.values(), Counter())
    show("A patient-month, SMS and training aside", total)
    print(
        f"  with {total['texts']:.0f} texts; the cloud placement adds ${sum(dollars(placement).values()):.2f}"
    )
    show("A stack's month, with no patient", fixed)


if __name__ == "__main__":
    main()
