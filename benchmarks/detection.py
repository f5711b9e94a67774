"""The generic detector on the public recordings, with every person left out of the model that scores them.

python -m benchmarks.detection FOLDER

People are divided into folds, and each fold is scored by a detector fitted on the others. `sleep` and
`michigan` are never fitted on, so the shipped detector scores them.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

from preictal.arrays import Chunk
from preictal.detection.detector import Detector
from preictal.detection.model import DetectorModel, generic_detector
from training.detection.artefacts import ARTEFACTS
from training.detection.augment import ShortRecording, disturbed, reconnected, varied
from training.detection.generic import collect, fit_generic
from training.detection.open_data import TRAINING_SETS, PublicRecording, read_public_recordings

FOLDS = 9
"""One for each patient of CHB-MIT."""
HELD_OUT = ("sleep", "michigan")
SIMULATED_ON = ("segment", "chb01_01")


@dataclass
class Counts:
    """Totals of seizures found and false alarms over a group of recordings."""

    usable_s: int = 0
    seizures: int = 0
    listed: int = 0
    delays_s: list[float] = field(default_factory=list)
    false_alarms: list[str] = field(default_factory=list)
    false_listed: int = 0

    def add(self, model: DetectorModel, name: str, signal: ShortRecording) -> None:
        """Score one recording. A seizure is found only by an alarm between its onset and its end."""
        blocks = list(signal.features())
        self.usable_s += sum(int(block.usable.sum()) for block in blocks)
        events = Detector(model).run(blocks)
        for onset_s, end_s in signal.seizures:
            own = [event for event in events if event.seen_s >= onset_s and event.onset_s <= end_s]
            times_s = [event.detected_s for event in own if event.detected_s is not None]
            self.seizures += 1
            self.listed += bool(own)
            self.delays_s += [time_s - onset_s for time_s in times_s if onset_s <= time_s <= end_s + 1][:1]
            events = [
                event for event in events if event not in own or (event.detected_s or onset_s) < onset_s
            ]
        self.false_alarms += [name for event in events if event.sustained]
        self.false_listed += sum(not event.sustained for event in events)

    def __str__(self) -> str:
        delay = f" at a median of {median(self.delays_s):.0f} s" if self.delays_s else ""
        found = f"{len(self.delays_s)} of {self.seizures} alarmed{delay}, {self.listed} alarmed or listed; "
        names = f" ({', '.join(sorted(set(self.false_alarms)))})" if self.false_alarms else ""
        return (
            f"{found if self.seizures else ''}{len(self.false_alarms)} false alarms{names} "
            f"and {self.false_listed} other events listed in {self.usable_s / 3600:.1f} h"
        )


def trials(case: PublicRecording) -> Iterator[tuple[str, ShortRecording]]:
    """Yield a case's recording and its variants, each with the title that it is counted under."""
    signal = case.signal
    yield case.folder, signal
    if signal.seizures:
        yield f"{case.folder}, with no background", signal.between(signal.seizures[0][0], signal.end_s)
    if len(signal.chunks) == 2:
        onset_s = signal.chunks[0].samples_uv.shape[1] / signal.rate_hz
        whole = Chunk(0, np.hstack([chunk.samples_uv for chunk in signal.chunks]))
        seizure = onset_s, whole.samples_uv.shape[1] / signal.rate_hz
        yield f"{case.folder}, with no gap", ShortRecording((whole,), signal.rate_hz, (seizure,))
        background, clip = signal.chunks
        later = replace(clip, start_s=clip.start_s + 3600)
        seizures = tuple((start_s + 3600, end_s + 3600) for start_s, end_s in signal.seizures)
        yield f"{case.folder}, after a break", ShortRecording((background, later), signal.rate_hz, seizures)
    if case.name in SIMULATED_ON:
        rng = np.random.default_rng(1)
        copy = varied(signal, rng)
        yield "simulated reconnection", reconnected(copy, rng)
        for artefact in dict.fromkeys(ARTEFACTS):
            yield f"simulated {artefact.__name__}", disturbed(copy, rng, [artefact])


def main(root: Path) -> None:
    people = collect(root, lambda message: print(message, file=sys.stderr))
    names = dict.fromkeys(each.person for each in people)
    fold_of = {person: index % FOLDS for index, person in enumerate(names)}
    models = []
    for fold in range(FOLDS):
        print(f"Fitting fold {fold + 1} of {FOLDS}", file=sys.stderr)
        bundle = fit_generic([each for each in people if fold_of[each.person] != fold])
        models.append(DetectorModel(bundle.to_bytes()))
    counts: dict[str, Counts] = defaultdict(Counts)
    for folder in (*TRAINING_SETS, *HELD_OUT):
        for case in read_public_recordings(root, folder):
            model = generic_detector() if folder in HELD_OUT else models[fold_of[case.person]]
            for title, signal in trials(case):
                counts[title].add(model, case.name, signal)
    for title, each in counts.items():
        print(f"{title}: {each}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with threadpool_limits(1):
        main(Path(sys.argv[1]))
