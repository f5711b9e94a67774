"""A moment as an operator types it."""

from datetime import datetime
from zoneinfo import ZoneInfo

from preictal.errors import InputError


def read_moment(text: str, zone: str) -> float:
    """`now`, or an ISO date and time, which is on the clocks of `zone` unless it has an offset."""
    if text.strip().lower() == "now":
        return datetime.now(ZoneInfo(zone)).timestamp()
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        moment = None
    if moment is None or ":" not in text:
        raise InputError(f"{text!r} is not a date and time. Write it as '2026-03-31 02:15', or as now.")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=ZoneInfo(zone))
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise InputError(
                f"The clocks changed in {zone} around {text}, so it came twice or never. Add its offset, "
                f"as in '{moment.isoformat(' ', 'minutes')}'."
            )
    return moment.timestamp()
