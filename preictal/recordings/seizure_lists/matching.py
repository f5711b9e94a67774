"""Matching the entries of a seizure list to the recordings that they describe."""

import re
from collections.abc import Sequence
from pathlib import PureWindowsPath


def match_file_name(listed: str, names: Sequence[str]) -> str | None:
    """Return the one of `names` that a list's file name refers to, or None.

    It allows for the typing errors in Siena's lists: PNO6-1 for PN06-1, and PN11- for PN11-1.
    """

    def stem(name: str) -> str:
        return re.sub(r"_i?eeg$", "", PureWindowsPath(name.lower()).stem).replace("pno", "pn0")

    listed_stem = stem(listed)
    if listed in names:
        return listed
    found = [name for name in names if stem(name) == listed_stem]
    if not found and re.fullmatch(r"pn\d\d-?", listed_stem):
        found = [name for name in names if stem(name).startswith(listed_stem)]
    return found[0] if found else None


def out_of_range_warning(
    place: str, file: str, offset_s: float, duration_s: float, length_s: float | None
) -> str | None:
    """Return a warning if a seizure does not lie within its recording, which lasts `length_s`."""
    if offset_s < 0:
        return f"{place}: a seizure starts {-offset_s:g} s before {file} does. Check it."
    if length_s is None or offset_s + duration_s <= length_s + 1:
        return None
    verb, at_s = ("starts", offset_s) if offset_s > length_s else ("ends", offset_s + duration_s)
    return f"{place}: a seizure {verb} at {at_s:g} s, after its recording {file} ends at {length_s:g} s."
