"""Readers for recordings, feature tables and seizure lists, in the formats that people already have.

Read `types` for what they return, then `opening`, which has the entry points. `formats` identifies a file
and picks its reader from `edf`, `text_recordings`, `kaggle`, `feature_tables` or `seizure_lists`. `folders`
puts a patient's files on one timeline, and `text` has the parsing that all text formats share.
"""

from preictal.recordings.folders.contents import patient_paths
from preictal.recordings.opening import open_recording, open_source, open_timeline, read_seizure_list
from preictal.recordings.options import ReadOptions
from preictal.recordings.types import (
    Clip,
    Clips,
    ClipTable,
    DatedSeizure,
    Diary,
    Placed,
    Recording,
    RecordingTimeline,
    Seizure,
    Source,
    TimelineTable,
)

__all__ = [
    "Clip",
    "ClipTable",
    "Clips",
    "DatedSeizure",
    "Diary",
    "Placed",
    "ReadOptions",
    "Recording",
    "RecordingTimeline",
    "Seizure",
    "Source",
    "TimelineTable",
    "open_recording",
    "open_source",
    "open_timeline",
    "patient_paths",
    "read_seizure_list",
]
