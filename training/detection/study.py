"""Train a detector on a corpus, or score detectors on it with whole patients left out."""

import gzip
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from preictal.arrays import FeatureBlock, Span
from preictal.detection.detector import Detector
from preictal.detection.events import PROLONGED_S
from preictal.detection.model import DetectorBundle, DetectorModel
from preictal.detection.stream_reader import Coverage, StreamReader
from preictal.errors import InputError
from preictal.recordings.warning_text import condense_warnings
from training.detection.corpus import AnnotatedStream, Corpus, CorpusPatient
from training.detection.examples import LabelledRows, RowCollector
from training.detection.fit import fit_detector
from training.detection.provenance import is_generic, was_fitted_on, with_provenance
from training.detection.results import PatientResult, StudyResult
from training.detection.scoring import LEVELS, EventScore, ScoringLevel, score_events

DEFAULT_FOLDS = 5

# Limits on rows for one patient and for all together, so that memory grows with neither hours nor patients.
_SEIZURE_ROWS, _ALL_SEIZURE_ROWS = 6_000, 60_000
_BACKGROUND_ROWS, _ALL_BACKGROUND_ROWS = 12_000, 180_000


@dataclass(frozen=True)
class _StreamData:
    """A stream's windows, which can be read only once. `coverage` is complete after they have been read."""

    annotated: AnnotatedStream
    blocks: Iterable[FeatureBlock]
    coverage: Sequence[Coverage]

    def seizures(self) -> list[Span]:
        """Return the seizures to score, leaving out those in the unread part of a damaged file.

        A seizure in unusable signal is kept, and counts as a miss.
        """
        unread = [
            (each.placed.start_s + each.read_s, each.placed.start_s + each.duration_s)
            for each in self.coverage
            if each.error
        ]
        return [span for span in self.annotated.seizures if not any(a <= span[0] < b for a, b in unread)]


class FeatureCache:
    """A lossless cache of one stream's features on disk, so that they are computed once and use no memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._layouts: list[tuple[tuple[str, ...], float]] = []

    def write_through(self, blocks: Iterable[FeatureBlock]) -> Iterator[FeatureBlock]:
        """Write each block to the cache, and yield it."""
        try:
            with gzip.open(self._path, "wb", compresslevel=1) as file:
                for block in blocks:
                    if (layout := (block.names, block.window_s)) not in self._layouts:
                        self._layouts.append(layout)
                    # The detector's features are rounded, so float16 usually holds them exactly.
                    halved = block.values.astype(np.float16)
                    values = halved if np.array_equal(halved, block.values) else block.values
                    for array in (self._layouts.index(layout), block.start_s, values, block.usable):
                        np.save(file, array, allow_pickle=False)
                    yield block
        except OSError as error:
            raise InputError(
                f"Features cannot be written to {self._path.parent}: {error.strerror}. "
                "Give --scratch a folder with more room."
            ) from error

    def blocks(self) -> Iterator[FeatureBlock]:
        with gzip.open(self._path, "rb") as file:
            while file.peek(1):
                layout, start_s, values, usable = (np.lib.format.read_array(file) for _ in range(4))
                names, window_s = self._layouts[int(layout)]
                yield FeatureBlock(names, window_s, start_s, values.astype(np.float32), usable)


class Study:
    """One run of training or scoring on a corpus. `progress` gets a line for each file, fit and patient."""

    def __init__(self, corpus: Corpus, seed: int = 0, progress: Callable[[str], None] = lambda _: None):
        self._corpus, self._seed, self._progress = corpus, seed, progress
        self._coverage: list[Coverage] = []
        self._numbers = count(1)
        self._files = sum(len(patient.recordings) for patient in corpus.patients)

    @property
    def usable_s(self) -> float:
        return sum(each.usable_s for each in self._coverage)

    @property
    def skipped(self) -> dict[Path, str]:
        """The corpus's bad files, and those that failed while they were read."""
        return self._corpus.skipped | {each.path: each.error for each in self._coverage if each.error}

    @property
    def warnings(self) -> tuple[str, ...]:
        unusable = (warning for each in self._coverage for warning in each.warnings())
        return condense_warnings([*self._corpus.warnings, *unusable])

    def train(self, credit: str = "") -> DetectorBundle:
        """Fit a detector on every patient."""
        patients = self._corpus.patients
        if not any(
            end_s > onset_s for p in patients for each in p.streams for onset_s, end_s in each.seizures
        ):
            raise InputError(
                "No seizure with a length is annotated, so there is none to learn from. "
                "`preictal inspect` shows what is read from a patient's folder."
            )
        rows = [self._collect(self._read(patient)) for patient in patients]
        self._progress(f"Fitting on {len(patients)} patient(s)")
        return with_provenance(self._fit(rows, credit), patients)

    def score(self, model: DetectorModel) -> StudyResult:
        """Score a given detector on every patient."""
        results = [
            _score(model, patient, self._read(patient), None, was_fitted_on(model, patient))
            for patient in self._corpus.patients
        ]
        name = "the generic detector" if is_generic(model) else f"detector {model.sha256[:12]}"
        return StudyResult(results, self.skipped, self.warnings, None, name, model.manifest.credit)

    def cross_validate(self, scratch: Path, folds: int = DEFAULT_FOLDS) -> StudyResult:
        """Score each patient with a detector fitted on the other folds. Features are cached in `scratch`."""
        patients = self._corpus.patients
        folds = min(folds, len(patients))
        fold_of = assign_folds([patient.seizures for patient in patients], folds, self._seed)
        rows, cached = [], []
        for number, patient in enumerate(patients):
            sources = list(self._read(patient))
            caches = [FeatureCache(scratch / f"{number}-{index}.gz") for index in range(len(sources))]
            pairs = list(zip(sources, caches, strict=True))
            rows.append(
                self._collect(
                    _StreamData(s.annotated, c.write_through(s.blocks), s.coverage) for s, c in pairs
                )
            )
            cached.append([_StreamData(s.annotated, c.blocks(), s.coverage) for s, c in pairs])
        results = {}
        for fold in range(1, folds + 1):
            others = [own for own, its_fold in zip(rows, fold_of, strict=True) if its_fold != fold]
            self._progress(f"Fold {fold} of {folds}: fitting on {len(others)} patient(s)")
            model = DetectorModel(self._fit(others).to_bytes())
            for number in (number for number, its_fold in enumerate(fold_of) if its_fold == fold):
                self._progress(f"Fold {fold} of {folds}: scoring {patients[number].name}")
                results[number] = _score(model, patients[number], cached[number], fold, False)
        return StudyResult([results[key] for key in sorted(results)], self.skipped, self.warnings, folds)

    def _read(self, patient: CorpusPatient) -> Iterator[_StreamData]:
        def report_progress(coverage: Coverage) -> None:
            self._progress(f"Reading {next(self._numbers)} of {self._files}: {coverage.path.name}")

        for annotated in patient.streams:
            reader = StreamReader(annotated.stream, report_progress)
            self._coverage += reader.coverage
            yield _StreamData(annotated, reader.blocks(), reader.coverage)

    def _collect(self, sources: Iterable[_StreamData]) -> LabelledRows:
        people = len(self._corpus.patients)
        collector = RowCollector(
            self._seed,
            max_seizure_rows=min(_SEIZURE_ROWS, _ALL_SEIZURE_ROWS // people + 1),
            max_background_rows=min(_BACKGROUND_ROWS, _ALL_BACKGROUND_ROWS // people + 1),
        )
        for source in sources:
            seizures = source.annotated.seizures
            unknown = [(onset_s, onset_s + PROLONGED_S) for onset_s, end_s in seizures if end_s <= onset_s]
            collector.add(source.blocks, seizures, unknown)
        return collector.rows()

    def _fit(self, rows: Sequence[LabelledRows], credit: str = "") -> DetectorBundle:
        return fit_detector([own for own in rows if len(own)], self._seed, credit)


def assign_folds(seizures: Sequence[int], folds: int, seed: int) -> list[int]:
    """Return each patient's fold, numbered from 1, so that the folds have similar numbers of seizures."""
    if (with_seizures := sum(map(bool, seizures))) < 2:
        raise InputError(
            f"Leaving patients out needs two or more with annotated seizures, and there are {with_seizures}. "
            "Add patients, or score a detector with --model generic or --model FILE."
        )
    shuffled = np.random.default_rng(seed).permutation(len(seizures)).tolist()
    rank = {patient: at for at, patient in enumerate(sorted(shuffled, key=lambda each: -seizures[each]))}
    return [rank[patient] % folds + 1 for patient in range(len(seizures))]


def _score(
    model: DetectorModel,
    patient: CorpusPatient,
    sources: Iterable[_StreamData],
    fold: int | None,
    seen: bool | None,
) -> PatientResult:
    scores: dict[ScoringLevel, EventScore] = dict.fromkeys(LEVELS, EventScore())
    for source in sources:
        events = Detector(model).run(source.blocks)
        usable_s = sum(each.usable_s for each in source.coverage)
        for level in LEVELS:
            scores[level] += score_events(events, source.seizures(), usable_s, level)
    recordings = patient.recordings
    return PatientResult(
        patient.name, len(recordings), sum(each.duration_s for each in recordings), scores, fold, seen
    )
