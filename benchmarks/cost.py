"""The AWS bill for a patient-month: python -m benchmarks.cost

Each thing that happens to one simulated patient (23 channels at 256 Hz, default settings) runs through the
real handlers, is metered, and is multiplied by how often it happens in a month. No free tier is counted.
"""

import tempfile
from collections import Counter
from pathlib import Path

from samtranslator.yaml_helper import yaml_parse

from benchmarks.life import SEIZURE_ALERTS, WARNINGS, Life
from benchmarks.traffic import traffic_on
from infra.local.deploy import template_path
from tests.support.stack import Stack

PRICES = {
    # Dollars for so many units: list prices in us-east-1, as looked up in December 2026.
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
    "log-gb": (0.53, 1),  # taken in, and kept for a month
    "key": (1.00, 1),
    "alarm": (0.10, 1),
    "metric": (0.30, 1),
    "dashboard": (3.00, 1),
}
HOURS = 730
DAYS = HOURS / 24
JOBS = 25
"""In a month: a predictor's and a detector's for each seizure, and one a week."""


def dollars(units):
    return {unit: units[unit] * price / per for unit, (price, per) in PRICES.items() if units[unit]}


def times(units, factor):
    return Counter({unit: count * factor for unit, count in units.items()})


def meter_patient(traffic, life):
    """The month's units by activity. The first calls warm the handlers up, and fill the console's list."""
    for activity in (life.beat, life.fault, *[life.warning] * 20, life.console_minute, life.live_minutes):
        activity()
    month = {}
    for name, activity, count in (
        ("an hour of heartbeats and connection", life.connected_hour, HOURS),
        ("a warning", life.warning, WARNINGS),
        ("a fault and its recovery", life.fault, 2 * DAYS),
        ("a minute of the console", life.console_minute, 60 * DAYS),
        ("ten minutes of the cloud placement", life.live_minutes, 6 * HOURS),
        ("a day of features and risks", life.day_of_features, DAYS),
        ("compacting a day", life.compaction, DAYS),
        ("a job, training aside", life.job, JOBS),
        ("a day of the detector's features", life.day_of_detection_features, DAYS),
        ("compacting and deleting that day", life.detection_compaction, DAYS),
        ("a seizure alert", life.seizure_alert, SEIZURE_ALERTS),
        ("a day of brief events", life.day_of_brief_events, DAYS),
        ("storage of the detector's features", life.detection_storage, 1),
        ("other storage", life.storage, 1),
    ):
        units, requests = traffic.measure(activity)
        month[name] = times(units, count)
        print(f"\n{name}, {count:.0f} a month: ${sum(dollars(month[name]).values()):.3f}")
        print("  each:", ", ".join(f"{count:.4g} {unit}" for unit, count in sorted(units.items())))
        print("  requests:", ", ".join(f"{count} {name}" for (_, name), count in sorted(requests.items())))
    return month


def meter_stack(traffic):
    """What an idle stack costs. Lambda keeps five long polls of 20 s open on each queue."""
    resources = yaml_parse(template_path().read_text())["Resources"].values()
    kinds = Counter(resource["Type"].rpartition("::")[2].lower() for resource in resources)
    events = [event for each in resources for event in each.get("Properties", {}).get("Events", {}).values()]
    polls = sum(event["Type"] == "SQS" for event in events) * 5 * 3 * 60 * HOURS
    units = Counter({kind: kinds[kind] for kind in ("key", "alarm", "dashboard")})
    units.update({"metric": 7, "sqs-request": polls})
    for function, each_hour in ("alerts", 60), ("watch", 60), ("jobs", 12), ("records", 1):
        traffic.invoke(function, {})
        units += times(traffic.measure(lambda f=function: traffic.invoke(f, {}))[0], each_hour * HOURS)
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
        traffic_on(stack) as traffic,
    ):
        fixed = meter_stack(traffic)
        month = meter_patient(traffic, Life(traffic, Path(folder)))
    placement = month.pop("ten minutes of the cloud placement")
    total = sum(month.values(), Counter())
    show("A patient-month, SMS and training aside", total)
    print(
        f"  with {total['texts']:.0f} texts; the cloud placement adds ${sum(dollars(placement).values()):.2f}"
    )
    show("A stack's month, with no patient", fixed)


if __name__ == "__main__":
    main()
