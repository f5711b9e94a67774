"""The detector's features from recordings on disk, read a piece at a time."""

from collections.abc import Callable, Iterable, Iterator

from preictal.arrays import Chunk, FeatureBlock
from preictal.extractor import Extractor, chunk_s
from preictal.features import DETECTION_SET
from preictal.montage import Montage
from preictal.recordings import Placed


def detection_features(
    recordings: Iterable[Placed], montage: Montage | None = None, warn: Callable[[str], None] = lambda _: None
) -> Iterator[FeatureBlock]:
    """Windows on the timeline's clock, on `montage` or else on each recording's own channels.

    A file that follows another without a gap continues its windows, as it would in the agent.
    """
    extractor, source = None, None
    for placed in recordings:
        recording = placed.recording
        if extractor is None or recording.montage != source:
            if extractor and (trouble := extractor.trouble()):
                warn(trouble)
            source = recording.montage
            extractor = Extractor(DETECTION_SET, montage or source, source, recording.path.name)
        for chunk in recording.chunks(min(600.0, chunk_s(source) / 4)):
            if len(block := extractor.push(Chunk(placed.start_s + chunk.start_s, chunk.samples_uv))):
                yield block
    if extractor and (trouble := extractor.trouble()):
        warn(trouble)
