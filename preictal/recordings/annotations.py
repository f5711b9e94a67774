"""The recognition of seizures among the free-text annotations of a recording."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto

from preictal.recordings.types import Seizure
from preictal.recordings.warning_text import short_list

_MAX_ONSET_TO_END_S = 3 * 3600
# The EEG onset and the first clinical sign are often annotated separately, up to this far apart.
_SECOND_ONSET_S = 60.0
_SAME_ONSET_S = 1.0

_WORD = (
    r"(?:\b(?:seizure\w*|seiz|szs?|ictal|crisi|crisis|crise|anfall|aanval|convulsions?|gtcs?|fbtcs?|"
    r"(?:fn|gn|sp|cp|ab|tn|cn|tc|at|my)sz|приступ)\b|发作|発作)"
)
_SEIZURE = re.compile(_WORD)
_NEGATED = re.compile(
    rf"\b(?:no|not|without|kein|keine|pas|nessuna|sin)(?: \w+){{0,3}} {_WORD}|"
    rf"\b(?:non|pre|post|inter|peri|anti|pseudo|false|(?:before|after|history of)(?: the)?) {_WORD}|"
    rf"{_WORD} (?:free|medications?|meds|history|precautions?|none|no)$|{_WORD} free\b|"
    r"\b(?:pnes|psychogenic|non ?epileptic)\b"
)
_UNCERTAIN = re.compile(
    r"\?|\b(?:possible|possibly|poss|probable|suspected|suspect|maybe|questionable|like|rule out|r o|false|"
    r"detect\w*|button|alarm|warning|risk|probability|test|continu\w+|ongoing|spread\w*|evolv\w+)\b"
)
_END = re.compile(
    rf"\b(?:end|offset|stop|termination|ende|einde|fine?)(?: of| the| de| della)*(?: \w+)? {_WORD}|"
    rf"{_WORD}(?: \w+)? (?:ends?|ended|offset|stops?|stopped|termination|ende|einde)\b|"
    rf"{_WORD} (?:is )?(?:off|over|fine?)$|seizure(?:end|offset|stop)"
)
# These words mean a seizure to some people, and a rhythm or a symptom to others.
_AMBIGUOUS = re.compile(
    r"(?:eeg |clinical |electrographic )?onset|ueo|eec|(?:a?typical )?absence|aura|"
    r"(?:generali[sz]ed )?(?:a?tonic|(?:myo)?clonic|tonic clonic)|focal (?:aware|impaired awareness)"
)
_ONSET = re.compile(r"\b(?:onset|starts?|started|begins?|beginn|inizio|inicio|d[eé]but)\b")


class AnnotationKind(Enum):
    """What an annotation says. END names a seizure's end; BARE_END is only a word such as "end"."""

    OTHER = auto()
    DOUBTFUL = auto()
    SEIZURE = auto()
    END = auto()
    BARE_END = auto()


@dataclass(frozen=True)
class Annotation:
    """A note at a time in a recording, in seconds from its first sample."""

    onset_s: float
    duration_s: float
    text: str


def classify_annotation(text: str) -> AnnotationKind:
    """Decide from its text whether an annotation marks a seizure, the end of one, or neither."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:400]).lower()
    spaced = re.sub(r"anfalls(?=beginn|ende)", "anfall ", spaced)
    words = " ".join(re.findall(r"[^\W\d_]+|\?", spaced))
    # "Seizure, no clinical signs" is a seizure: a denial counts only within its own clause.
    clauses = [" ".join(re.findall(r"[^\W\d_]+", clause)) for clause in re.split(r"[,;(]| - ", spaced)]
    seizure_clauses = [clause for clause in clauses if _SEIZURE.search(clause)]
    if not seizure_clauses:
        if _AMBIGUOUS.fullmatch(words):
            return AnnotationKind.DOUBTFUL
        return (
            AnnotationKind.BARE_END
            if re.fullmatch(r"(?:eeg )?(?:end|offset)", words)
            else AnnotationKind.OTHER
        )
    if all(_NEGATED.search(clause) for clause in seizure_clauses):
        return AnnotationKind.OTHER
    if _UNCERTAIN.search(words):
        return AnnotationKind.DOUBTFUL
    return AnnotationKind.END if _END.search(words) and not _ONSET.search(words) else AnnotationKind.SEIZURE


def find_seizures(file: str, annotations: Iterable[Annotation]) -> tuple[list[Seizure], list[str]]:
    """Return the seizures that the annotations describe, and warnings about those that were not counted."""
    seizures: list[Seizure] = []
    doubtful: Counter[str] = Counter()
    warnings = []
    for annotation in sorted(annotations, key=lambda annotation: annotation.onset_s):
        kind = classify_annotation(annotation.text)
        last = (
            seizures[-1]
            if seizures and annotation.onset_s - seizures[-1].onset_s <= _MAX_ONSET_TO_END_S
            else None
        )
        if kind is AnnotationKind.SEIZURE:
            if (
                annotation.duration_s
                or not last
                or last.duration_s
                or annotation.onset_s - last.onset_s >= _SECOND_ONSET_S
            ):
                seizures.append(Seizure(annotation.onset_s, annotation.duration_s))
        elif kind is AnnotationKind.DOUBTFUL:
            doubtful[repr(annotation.text)] += 1
        elif kind is not AnnotationKind.OTHER and last and not last.duration_s:
            seizures[-1] = replace(last, duration_s=annotation.onset_s - last.onset_s)
        elif kind is AnnotationKind.END and not last:
            warnings.append(
                f"{file}: a seizure ends at {annotation.onset_s:g} s, but none is marked as starting."
            )
    if doubtful:
        warnings.append(
            f"{file}: {doubtful.total()} unclear mark(s) not counted as seizures: "
            f"{short_list(list(doubtful))}. List any that were seizures with --seizures."
        )
    return merge_seizures(seizures), warnings


def merge_seizures(seizures: Iterable[Seizure]) -> list[Seizure]:
    """Sort seizures by onset, and merge any that is listed twice or starts during another."""
    kept: list[Seizure] = []
    for seizure in sorted(seizures, key=lambda seizure: seizure.onset_s):
        if kept and (since_s := seizure.onset_s - kept[-1].onset_s) < max(kept[-1].duration_s, _SAME_ONSET_S):
            if seizure.duration_s:
                kept[-1] = replace(
                    kept[-1], duration_s=max(kept[-1].duration_s, since_s + seizure.duration_s)
                )
        else:
            kept.append(seizure)
    return kept
