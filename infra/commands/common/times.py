"""Parsing and formatting of the times that an operator types and reads."""

from datetime import datetime
from zoneinfo import ZoneInfo

from infra.commands.common.stack import current_cloud
from preictal.errors import InputError


def patient_zone(patient_id: str) -> str:
    """Look up a patient's time zone in the current stack."""
    from functions.store.patients import load_patient

    return load_patient(current_cloud().table, patient_id).zone


def format_time(time_s: float | None, zone: str = "UTC") -> str | None:
    """Format a Unix time in `zone`, or return None if there is no time."""
    return (
        None if time_s is None else f"{datetime.fromtimestamp(time_s, ZoneInfo(zone)):%Y-%m-%d %H:%M:%S %Z}"
    )


def parse_time(text: str, zone: str) -> float:
    """Parse `now` or an ISO date and time into a Unix time. One with no offset is local to `zone`."""
    if text.strip().lower() == "now":
        return datetime.now(ZoneInfo(zone)).timestamp()
    try:
        parsed = datetime.fromisoformat(text.strip())
    except ValueError:
        parsed = None
    if parsed is None or ":" not in text:
        raise InputError(f"{text!r} is not a date and time. Write it as '2026-03-31 02:15', or as now.")
    if parsed.tzinfo is None:
        parsed = parsed.replace(tzinfo=ZoneInfo(zone))
        if parsed.utcoffset() != parsed.replace(fold=1).utcoffset():
            raise InputError(
                f"The clocks changed in {zone} around {text}, so that time occurred twice or never. "
                f"Add its offset, as in '{parsed.isoformat(' ', 'minutes')}'."
            )
    return parsed.timestamp()
