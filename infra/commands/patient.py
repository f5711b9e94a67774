"""`preictal patient`: enrol patients, record their consent, see their state, and export or erase data."""

import os
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from infra.commands.common.detector_status import detecting_text
from infra.commands.common.display import (
    CursorOption,
    LimitOption,
    PatientId,
    note_next_page,
    print_fields,
    print_page_json,
)
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from infra.commands.common.times import format_time
from preictal.errors import InputError
from preictal.terminal import JsonFlag, note, print_json, print_table, say

if TYPE_CHECKING:
    from functions.operations.patients import PatientView
    from functions.operations.records import ErasureView, ExportView

app = operator_app("Enrol patients, record their consent, and export or erase their data.")

FeaturesConsentOption = Annotated[
    bool | None, typer.Option(help="Consent to store features and risks in the cloud.")
]
ClipsConsentOption = Annotated[
    bool | None, typer.Option(help="Consent to upload short clips of raw EEG for review.")
]
PoolingConsentOption = Annotated[
    bool | None, typer.Option(help="Consent to help train new patients' first models.")
]
ZoneOption = Annotated[str | None, typer.Option(help="The patient's time zone, such as Europe/Berlin.")]
UploadSetsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--upload-set", help="A feature set to upload besides those that training needs. Repeatable."
    ),
]
EscalateAfterOption = Annotated[
    float | None,
    typer.Option(help="Seconds until an unanswered alert pages the next tier. 0: the stack's default."),
]

_TaskView = TypeVar("_TaskView", "ExportView", "ErasureView")

_STATES = {
    "low": "low risk",
    "warning": "WARNING",
    "seizure": "POSSIBLE SEIZURE",
    "not-predicting": "not yet predicting",
    "unknown": "unknown",
}
_TIMEOUT_S = 1800


@app.command()
def add(
    name: Annotated[str, typer.Argument(help="The patient's name, as alerts give it.")],
    zone: ZoneOption = None,
    features: FeaturesConsentOption = None,
    clips: ClipsConsentOption = None,
    pooling: PoolingConsentOption = None,
    upload_sets: UploadSetsOption = None,
    escalate_after: EscalateAfterOption = None,
    seizure_alarm: Annotated[
        bool, typer.Option(help="Sound the alarm and page contacts when a seizure is detected.")
    ] = True,
    as_json: JsonFlag = False,
) -> None:
    """Enrol a patient. Each consent is off unless it is given."""
    from functions.operations import patients

    consent = patients.ConsentChange(features=features, clips=clips, pooling=pooling)
    given = _given_fields(name, zone, upload_sets, escalate_after) | {
        "consent": consent,
        "seizure_alarm": seizure_alarm,
    }
    view = patients.add_patient(current_cloud(), current_actor(), patients.NewPatient.model_validate(given))
    if not view.consent.features:
        note(
            "Consent is off, so no features are stored and no model can train in the cloud. "
            f"Record it with `preictal patient consent {view.id} --features`."
        )
    if zone is None:
        note(f"Alerts give times in UTC. Change that with `preictal patient set {view.id} --zone ZONE`.")
    _show(view, as_json)


@app.command("list")
def list_(limit: LimitOption = 50, cursor: CursorOption = None, as_json: JsonFlag = False) -> None:
    """List the patients."""
    from functions.operations import patients

    query = patients.PatientQuery(limit=limit, cursor=cursor)
    page = patients.list_patients(current_cloud(), current_actor(), query)
    if as_json:
        return print_page_json("patients", page)
    columns = ("Patient", "Name", "Zone", "Consent", "Device", "Model", "Seizure alarm")
    print_table(columns, ([_fields(view)[name] for name in columns] for view in page.items))
    return note_next_page(page)


@app.command()
def show(patient: PatientId, as_json: JsonFlag = False) -> None:
    """Show a patient's record."""
    from functions.operations import patients

    _show(patients.show_patient(current_cloud(), current_actor(), patient), as_json)


@app.command("set")
def set_(
    patient: PatientId,
    name: Annotated[str | None, typer.Option(help="The patient's name, as alerts give it.")] = None,
    zone: ZoneOption = None,
    upload_sets: UploadSetsOption = None,
    escalate_after: EscalateAfterOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Change a patient's record."""
    from functions.operations import patients

    request = patients.PatientChange.model_validate(_given_fields(name, zone, upload_sets, escalate_after))
    _show(patients.change_patient(current_cloud(), current_actor(), patient, request), as_json)


@app.command()
def consent(
    patient: PatientId,
    features: FeaturesConsentOption = None,
    clips: ClipsConsentOption = None,
    pooling: PoolingConsentOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Record or withdraw consent. --no-features withdraws all three consents, but erases no data."""
    from functions.operations import patients

    request = patients.ConsentChange(features=features, clips=clips, pooling=pooling)
    _show(patients.set_consent(current_cloud(), current_actor(), patient, request), as_json)


@app.command("off-headset")
def off_headset(
    patient: PatientId,
    minutes: Annotated[float, typer.Option(help="How long from now, up to a day. 0 ends the time off.")],
    as_json: JsonFlag = False,
) -> None:
    """Record planned time off the headset. A lost signal or an offline device is not reported then."""
    from functions.operations import patients

    request = patients.OffHeadset(minutes=minutes)
    _show(patients.set_off_headset(current_cloud(), current_actor(), patient, request), as_json)


@app.command()
def state(patient: PatientId, as_json: JsonFlag = False) -> None:
    """Show a patient's present state.

    It is one of: possible seizure, warning, low risk, not yet predicting, or unknown with its cause.
    """
    from functions.operations import timeline

    view = timeline.patient_state(current_cloud(), current_actor(), patient)
    if as_json:
        return print_json(view.model_dump(mode="json"))
    known = format_time(view.known_s, view.zone)
    return print_fields(
        {
            "State": _STATES[view.state] + (f" ({view.cause})" if view.cause else ""),
            "Detection": detecting_text(view.detecting),
            "Warning until": format_time(view.warning_ends_s, view.zone),
            "Last heard": f"{known} (stale)" if known and view.stale else known or "never",
            "Faults": ", ".join(fault.cause for fault in view.faults),
            "Open alerts": ", ".join(f"{each.id} ({each.kind}, {each.state})" for each in view.alerts),
            "Snoozed": ", ".join(f"{s.kind} until {format_time(s.until_s, view.zone)}" for s in view.snoozes),
            "Off the headset until": format_time(view.off_headset_until_s, view.zone),
        }
    )


@app.command("timeline")
def timeline_(
    patient: PatientId,
    date: Annotated[
        datetime | None,
        typer.Option(formats=["%Y-%m-%d"], help="A day in the patient's time zone. Default: today."),
    ] = None,
    month: Annotated[bool, typer.Option("--month", help="Show that day's whole month.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """List a day's warnings, seizures and gaps in monitoring. --json adds the risk over time."""
    from functions.operations import timeline

    query = timeline.TimelineQuery(period="month" if month else "day", date=date.date() if date else None)
    view = timeline.timeline(current_cloud(), current_actor(), patient, query)
    if not view.consent:
        note("Consent to features is off, so no signal or risk is being stored.")
    if view.truncated:
        note("Only the latest warnings and seizures are given. Ask for one day at a time.")
    if as_json:
        return print_json(view.model_dump(mode="json"))
    spans = [(each.start_s, each.end_s, f"gap: {each.cause}") for each in view.gaps]
    spans += [(w.start_s, w.end_s, f"warning {w.alert}: {w.outcome or 'no outcome'}") for w in view.warnings]
    spans += [
        (each.start_s, each.end_s, f"seizure alarm {each.alert}: {each.outcome or 'no outcome'}")
        for each in view.seizure_alarms
    ]
    spans += [
        (
            each.onset_s,
            each.onset_s + each.duration_s,
            "seizure" if each.confirmed else "seizure, unconfirmed",
        )
        for each in view.seizures
    ]
    rows = (
        (format_time(start_s, view.zone), format_time(end_s, view.zone), what)
        for start_s, end_s, what in sorted(spans)
    )
    return print_table(("From", "To", "What"), rows)


@app.command()
def export(
    patient: PatientId,
    out: Annotated[Path, typer.Option(help="The zip file to write.")],
    as_json: JsonFlag = False,
) -> None:
    """Export all of a patient's cloud data as one zip file."""
    from functions.operations import records
    from functions.store.records import export_object_key

    if out.exists() or not out.parent.is_dir():
        raise InputError(f"{out} exists already, or its folder does not. Give --out a new file.")
    cloud, actor = current_cloud(), current_actor()
    export_id = records.start_export(cloud, actor, patient).id
    view = _wait_for_records_task(lambda: records.show_export(cloud, actor, patient, export_id), "waiting")
    if view.state != "ready":
        raise InputError("The export failed. The records function's log says why.")
    mask = os.umask(0o077)
    try:
        cloud.s3.download_file(cloud.settings.bucket, export_object_key(patient, export_id), str(out))
    finally:
        os.umask(mask)
    if as_json:
        print_json(view.model_dump(mode="json", exclude={"url"}) | {"file": str(out)})
    else:
        say(f"Wrote {out}, {view.size_bytes:,} bytes.")


@app.command()
def erase(
    patient: PatientId,
    confirm: Annotated[str, typer.Option(help="The patient's id again. Erasure cannot be undone.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Erase a patient: their records, features, models, clips and contacts, old versions included."""
    from functions.operations import records

    if not confirm:
        raise InputError(f"Erasure cannot be undone. To go ahead, add --confirm {patient}")
    cloud, actor = current_cloud(), current_actor()
    records.start_erasure(cloud, actor, patient, records.ErasureRequest(confirm=confirm))
    view = _wait_for_records_task(lambda: records.show_erasure(cloud, actor, patient), "erasing")
    if as_json:
        print_json(view.model_dump(mode="json"))
    else:
        say(f"Erased {patient}. Their device keeps what it has stored until you wipe its state folder.")


def _wait_for_records_task(show: Callable[[], _TaskView], busy_state: str) -> _TaskView:
    """Poll an export or an erasure until it leaves `busy_state`, and return its view."""
    note("Waiting for the records function. The work continues if you stop waiting.")
    deadline = time.monotonic() + _TIMEOUT_S
    while (view := show()).state == busy_state:
        if time.monotonic() > deadline:
            raise InputError("It has not finished yet. See `preictal dead-letters list`, and try again.")
        time.sleep(0.5)
    return view


def _given_fields(
    name: str | None, zone: str | None, upload_sets: list[str] | None, escalate_after_s: float | None
) -> dict[str, object]:
    values = {"name": name, "zone": zone, "upload_sets": upload_sets}
    given: dict[str, object] = {field: value for field, value in values.items() if value is not None}
    return given if escalate_after_s is None else given | {"escalate_after_s": escalate_after_s or None}


def _show(view: "PatientView", as_json: bool) -> None:
    if as_json:
        print_json(view.model_dump(mode="json"))
    else:
        print_fields(_fields(view))


def _fields(view: "PatientView") -> dict[str, object]:
    return {
        "Patient": view.id,
        "Name": view.name,
        "Zone": view.zone,
        "Consent": ", ".join(name for name, given in view.consent if given) or "none",
        "Device": view.device,
        "Upload sets": ", ".join(view.upload_sets),
        "Method": f"{view.method}, placed {view.placement}",
        "Model": view.active_model,
        "Silent model": view.silent_model,
        "Seizure alarm": "on" if view.seizure_alarm else "off",
        "False alarms a week": f"{view.false_alarms_per_week:g}",
        "Escalates after": f"{view.escalate_after_s:g} s" if view.escalate_after_s else "the stack's default",
        "Off the headset until": format_time(view.off_headset_until_s, view.zone),
    }
