"""`preictal diary`: keep a patient's seizure diary, and import past seizures and recordings."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from infra.commands.common.display import (
    CursorOption,
    LimitOption,
    PatientId,
    note_next_page,
    print_page_json,
)
from infra.commands.common.stack import current_actor, current_cloud, operator_app
from infra.commands.common.times import format_time, parse_time, patient_zone
from preictal.commands.options import (
    DateOrderFlag,
    DecimalFlag,
    EncodingFlag,
    TimezoneFlag,
    read_options,
    with_read_options,
)
from preictal.terminal import JsonFlag, note, print_json, print_table, say, warn

if TYPE_CHECKING:
    from functions.operations.diary import EntryView
    from preictal.recordings import ReadOptions

app = operator_app("Keep a patient's diary of seizures, and import their history.")

EntryId = Annotated[str, typer.Argument(metavar="ENTRY", help="The entry's id.")]
OnsetOption = Annotated[
    str | None, typer.Option(metavar="WHEN", help="When it began, in the patient's time zone.")
]
DurationOption = Annotated[float | None, typer.Option(metavar="SECONDS", help="How long it lasted.")]
NoteOption = Annotated[str | None, typer.Option("--note", help="A note for the care team.")]
ConfirmedOption = Annotated[
    bool, typer.Option("--confirmed/--unconfirmed", help="Only confirmed seizures are used for training.")
]


@app.command()
def add(
    patient: PatientId,
    onset: Annotated[
        str, typer.Argument(help="When it began: now, or the patient's local time, as '2026-03-31 02:15'.")
    ],
    duration: DurationOption = None,
    text: NoteOption = None,
    confirmed: ConfirmedOption = True,
    as_json: JsonFlag = False,
) -> None:
    """Add a seizure to the diary."""
    from functions.operations import diary

    zone = patient_zone(patient)
    seizure = diary.NewSeizure(
        onset_s=parse_time(onset, zone), duration_s=duration or 0, note=text or "", confirmed=confirmed
    )
    _show(diary.add_seizure(current_cloud(), current_actor(), patient, seizure), zone, as_json)


@app.command("list")
def list_(
    patient: PatientId, limit: LimitOption = 50, cursor: CursorOption = None, as_json: JsonFlag = False
) -> None:
    """List the diary, newest first."""
    from functions.operations import diary

    query = diary.DiaryQuery(limit=limit, cursor=cursor)
    page = diary.list_entries(current_cloud(), current_actor(), patient, query)
    if as_json:
        return print_page_json("entries", page)
    print_entries(page.items, patient_zone(patient))
    return note_next_page(page)


@app.command()
def confirm(
    patient: PatientId,
    entry: EntryId,
    onset: OnsetOption = None,
    duration: DurationOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Confirm an entry. If it came from a warning or a reviewed episode, also give --onset."""
    _correct(patient, entry, onset, as_json, duration_s=duration, confirmed=True)


@app.command()
def correct(
    patient: PatientId,
    entry: EntryId,
    onset: OnsetOption = None,
    duration: DurationOption = None,
    text: NoteOption = None,
    kind: Annotated[Literal["seizure", "false-alarm"] | None, typer.Option(help="What it was.")] = None,
    confirmed: Annotated[
        bool | None,
        typer.Option("--confirmed/--unconfirmed", help="Only confirmed seizures are used for training."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Change an entry."""
    _correct(patient, entry, onset, as_json, duration_s=duration, note=text, kind=kind, confirmed=confirmed)


@app.command()
def remove(patient: PatientId, entry: EntryId, as_json: JsonFlag = False) -> None:
    """Remove an entry."""
    from functions.operations import diary

    diary.remove_entry(current_cloud(), current_actor(), patient, entry)
    return print_json({"removed": entry}) if as_json else say(f"Removed {entry}.")


@app.command("import")
def import_(
    patient: PatientId,
    file: Annotated[Path, typer.Argument(help="A diary from a spreadsheet, or another dated seizure list.")],
    confirmed: ConfirmedOption = True,
    timezone: TimezoneFlag = None,
    date_order: DateOrderFlag = None,
    decimal: DecimalFlag = None,
    encoding: EncodingFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Add the seizures in a file, skipping known ones. Times are in the patient's zone by default."""
    from functions.operations import diary
    from preictal.recordings import read_seizure_list

    zone = timezone or patient_zone(patient)
    listed = read_seizure_list(
        file, read_options(timezone=zone, date_order=date_order, decimal=decimal, encoding=encoding)
    )
    for warning in listed.warnings:
        warn(warning)
    seizures = [
        {"onset_s": each.onset.timestamp(), "duration_s": each.duration_s} for each in listed.seizures
    ]
    request = diary.SeizureList.model_validate({"seizures": seizures, "confirmed": confirmed})
    imported = diary.import_seizures(current_cloud(), current_actor(), patient, request)
    if as_json:
        return print_json(imported.model_dump() | {"warnings": listed.warnings})
    return say(f"Seizures added: {imported.added}. Known already: {imported.known}.")


@app.command("import-recordings")
@with_read_options
def import_recordings(
    patient: PatientId,
    path: Annotated[Path, typer.Argument(help="A recording, or a folder of the patient's recordings.")],
    options: "ReadOptions",
    start: Annotated[
        str | None, typer.Option(metavar="WHEN", help="When the first recording began, if its date is wrong.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Store past recordings as features, and add their seizures. No raw EEG is uploaded."""
    from infra.history_import import import_history
    from preictal.recordings import open_timeline

    zone = options.timezone or patient_zone(patient)
    timeline = open_timeline(path, replace(options, timezone=zone))
    for warning in timeline.warnings:
        warn(warning)
    note(f"Reading the files' clocks as {zone}.")
    start_s = None if start is None else parse_time(start, zone)
    imported = import_history(current_cloud(), current_actor(), patient, timeline, start_s, note)
    if as_json:
        return print_json(asdict(imported) | {"warnings": timeline.warnings})
    say(
        f"Stored {imported.hours:.1f} hours of {', '.join(imported.feature_sets)} "
        f"on {len(imported.channels)} channels."
    )
    return say(f"Seizures added: {imported.seizures_added}. Known already: {imported.seizures_known}.")


def print_entries(entries: "list[EntryView]", zone: str) -> None:
    """Print diary entries as a table, with times in `zone`."""

    def onset(entry: "EntryView") -> str | None:
        latest = format_time(entry.onset_s, zone)
        return latest if entry.earliest_s is None else f"{format_time(entry.earliest_s, zone)} to {latest}"

    def seconds(entry: "EntryView") -> str:
        return f"{entry.duration_s:g}{'' if entry.end_known else ' or more'}"

    print_table(
        ("Entry", "Kind", "Onset", "Seconds", "Confirmed", "From", "Note"),
        (
            (e.id, e.kind, onset(e), seconds(e), "yes" if e.confirmed else "no", e.source, e.note)
            for e in entries
        ),
    )


def _correct(patient: str, entry: str, onset: str | None, as_json: bool, **given: object) -> None:
    from functions.operations import diary

    zone = patient_zone(patient)
    onset_s = None if onset is None else parse_time(onset, zone)
    correction = diary.Correction.model_validate(given | {"onset_s": onset_s})
    _show(diary.correct_entry(current_cloud(), current_actor(), patient, entry, correction), zone, as_json)


def _show(entry: "EntryView", zone: str, as_json: bool) -> None:
    return print_json(entry.model_dump()) if as_json else print_entries([entry], zone)
