"""`preictal detection`: a patient's seizure alarm, and the review list of detections."""

from typing import TYPE_CHECKING, Annotated

import typer

from infra.commands.common.detector_status import detecting_text, threshold_text
from infra.commands.common.display import (
    CursorOption,
    LimitOption,
    PatientId,
    note_next_page,
    print_fields,
    print_page_json,
)
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from infra.commands.common.times import format_time, patient_zone
from infra.commands.diary import print_entries
from preictal.terminal import JsonFlag, print_json, print_table, say, warn

if TYPE_CHECKING:
    from functions.operations.detection_settings import DetectionSettingsView
    from functions.operations.detections import DetectionView
    from functions.store.detections import DetectionVerdict

app = operator_app("Set up a patient's seizure alarm, and review detected seizures.")

DetectionId = Annotated[str, typer.Argument(metavar="DETECTION", help="The id that `detection list` shows.")]


@app.command()
def status(patient: PatientId, as_json: JsonFlag = False) -> None:
    """Show the seizure alarm's settings, and the device's threshold with its reason and bounds."""
    from functions.operations.detection_settings import show_detection_settings

    _show_settings(show_detection_settings(current_cloud(), current_actor(), patient), patient, as_json)


@app.command("set")
def set_(
    patient: PatientId,
    seizure_alarm: Annotated[
        bool | None,
        typer.Option(help="Sound the alarm and page contacts for a seizure. If off, it is only listed."),
    ] = None,
    false_alarms_per_week: Annotated[
        float | None, typer.Option(help="The false-alarm rate that the threshold aims for, from 0.1 to 70.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Switch the seizure alarm on or off, or change its target rate of false alarms."""
    from functions.operations.detection_settings import DetectionChange, change_detection_settings

    change = DetectionChange(seizure_alarm=seizure_alarm, false_alarms_per_week=false_alarms_per_week)
    _show_settings(
        change_detection_settings(current_cloud(), current_actor(), patient, change), patient, as_json
    )


@app.command("list")
def list_(
    patient: PatientId,
    reviewed: Annotated[
        bool, typer.Option("--reviewed", help="List those already reviewed instead.")
    ] = False,
    limit: LimitOption = 50,
    cursor: CursorOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the detections that await review, newest first, with brief events last."""
    from functions.operations import detections

    query = detections.DetectionQuery(reviewed=reviewed, limit=limit, cursor=cursor)
    page = detections.list_detections(current_cloud(), current_actor(), patient, query)
    if as_json:
        return print_page_json("detections", page)
    if page.items:
        _print_detections(page.items, patient)
    else:
        say("No detection has been reviewed." if reviewed else "No detection waits for review.")
    return note_next_page(page)


@app.command()
def show(patient: PatientId, detection: DetectionId, as_json: JsonFlag = False) -> None:
    """Show a detection and nearby diary entries. To see its EEG, use the console."""
    from functions.operations import detections

    detail = detections.show_detection(current_cloud(), current_actor(), patient, detection)
    if as_json:
        return print_json(detail.model_dump())
    _print_detections([detail], patient)
    say(f"\nThe care team answered: {detail.outcome}.\n" if detail.outcome else "")
    if not detail.diary:
        return say("The diary has nothing near it.")
    return print_entries(detail.diary, patient_zone(patient))


@app.command()
def confirm(patient: PatientId, detection: DetectionId, as_json: JsonFlag = False) -> None:
    """Confirm a detection as a seizure, with the detected onset. It is then used to train models."""
    _review(patient, detection, "seizure", as_json)


@app.command()
def dismiss(patient: PatientId, detection: DetectionId, as_json: JsonFlag = False) -> None:
    """Record that a detection was not a seizure."""
    _review(patient, detection, "dismissed", as_json)


@app.command("request-clip")
def request_clip(patient: PatientId, detection: DetectionId, as_json: JsonFlag = False) -> None:
    """Ask the device for a detection's raw EEG."""
    from functions.operations import detections

    view = detections.request_detection_clip(current_cloud(), current_actor(), patient, detection)
    return print_json(view.model_dump()) if as_json else _print_detections([view], patient)


def _review(patient: str, detection: str, verdict: "DetectionVerdict", as_json: bool) -> None:
    from functions.operations import detections

    decision = detections.Decision(verdict=verdict)
    view = detections.review_detection(current_cloud(), current_actor(), patient, detection, decision)
    return print_json(view.model_dump()) if as_json else _print_detections([view], patient)


def _show_settings(view: "DetectionSettingsView", patient: str, as_json: bool) -> None:
    if as_json:
        print_json(view.model_dump(mode="json"))
        return
    zone = patient_zone(patient)
    print_fields(
        {
            "Seizure alarm": "on" if view.seizure_alarm else "off: a seizure is listed and wakes nobody",
            "False alarms a week": f"{view.false_alarms_per_week:g}",
            "Answers": f"{view.seizures} seizures, {view.false_alarms} false alarms",
            "Device last heard": format_time(view.reported_s, zone) or "never",
            "Detection": detecting_text(view.detecting),
            "Threshold": threshold_text(view.running),
        }
    )
    if view.running and view.running.alarm != view.seizure_alarm:
        warn(f"The device has not yet reported that its alarm is {'on' if view.seizure_alarm else 'off'}.")
    if view.unlisted_s:
        warn(
            f"Too many events came to list them all. "
            f"The last was left out at {format_time(view.unlisted_s, zone)}."
        )


def _print_detections(found: "list[DetectionView]", patient: str) -> None:
    zone = patient_zone(patient)
    print_table(
        ("Detection", "Kind", "Onset", "Seconds", "Score", "Clip", "Decision"),
        (
            (
                each.id,
                each.kind,
                format_time(each.onset_s, zone),
                f"{each.duration_s:.0f}{'' if each.end_known else ' or more'}",
                f"{each.score:.2f}",
                f"{each.clip} {each.clip_reason}".strip(),
                each.verdict,
            )
            for each in found
        ),
    )
