"""Reading recordings, feature tables and seizure lists as people have them."""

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
