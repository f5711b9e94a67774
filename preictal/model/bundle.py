"""The model bundle: a zip of a JSON manifest and ONNX graphs. It holds data and never code."""

import io
import json
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError

from preictal.alarms.rules import Rule
from preictal.alarms.warner import Horizon
from preictal.errors import InputError, explain
from preictal.files import write_atomically
from preictal.montage import Montage

FORMAT = 1
MAX_BYTES = 64 * 2**20
_MANIFEST = "manifest.json"
_ManifestT = TypeVar("_ManifestT", bound=BaseModel)


class Probe(BaseModel):
    """A bundle's test vector: rows of features, and the risks that the trained model gave them."""

    features: list[list[float]] = Field(min_length=1)
    risks: list[float] = Field(min_length=1)


class Manifest(BaseModel):
    """The description of a prediction model: the input that it needs, its alarm rule and its evaluation.

    Attributes
    ----------
    method, classifier : str
        The names of the training method and of its classifier.
    feature_set : str or None
        The feature set to compute. None in a model trained on a feature table, which cannot read EEG.
    montage : Montage or None
        The montage to compute features on. None if `feature_set` is.
    feature_names : tuple of str
        The features that the model takes, in column order.
    dropped_bands : tuple of str
        The frequency bands that were left out because they lie above the montage's Nyquist frequency.
    window_s, step_s : float
        The length of a window, and the time from one window's start to the next, in seconds.
    rule : Rule
        The alarm rule that turns risks into warnings.
    horizon : Horizon
        The period in which a warning expects a seizure.
    probe : Probe
        The test vector, which a `Model` checks when it is created.
    evaluation : dict
        The model's results on held-out data, as JSON values.
    trained_until_s : float or None
        The end of the training data, in seconds on that data's clock, if it has one.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format: Literal[1] = 1
    method: str
    classifier: str
    feature_set: str | None
    montage: Montage | None
    feature_names: tuple[str, ...] = Field(min_length=1)
    dropped_bands: tuple[str, ...] = ()
    window_s: float = Field(gt=0)
    step_s: float = Field(gt=0)
    rule: Rule
    horizon: Horizon
    probe: Probe
    evaluation: dict[str, JsonValue] = {}
    trained_until_s: float | None = None


@dataclass(frozen=True)
class Bundle:
    """A trained prediction model as data: a manifest and ONNX graphs. Pass it to `Model` to run it.

    Parameters
    ----------
    manifest : Manifest
        The input that the model needs, its alarm rule and its evaluation.
    stages : tuple of bytes
        The ONNX graphs, in the order in which they run. Each maps `features`, float32 of shape
        (windows, columns), to `risk`, float32 of shape (windows,). The first stage's columns are the
        manifest's feature names. A later stage also gets the previous stage's risk, as its last column.
    """

    manifest: Manifest
    stages: tuple[bytes, ...]

    def to_bytes(self) -> bytes:
        """Return the content of the bundle's file. The same model always gives the same bytes."""
        return pack(self.manifest, self.stages)

    def save(self, path: Path) -> None:
        """Write the bundle to a file, atomically.

        Parameters
        ----------
        path : pathlib.Path
            The file to create or replace. Missing folders are created.

        Raises
        ------
        OSError
            If the file cannot be written.
        """
        write_atomically(path, self.to_bytes())

    @classmethod
    def load(cls, path: Path) -> "Bundle":
        """Read a bundle from a file, without running anything in it.

        Parameters
        ----------
        path : pathlib.Path
            A file written by `preictal train` or by `Bundle.save`.

        Returns
        -------
        Bundle
            The file's manifest and ONNX graphs.

        Raises
        ------
        InputError
            If the file is not a bundle, is damaged, is larger than 64 MiB unpacked, has a format that this
            release does not read, or holds a seizure detector.
        OSError
            If the file cannot be opened.
        """
        return cls.from_bytes(read_bundle_file(path), path.name)

    @classmethod
    def from_bytes(cls, content: bytes, name: str = "The model") -> "Bundle":
        """Parse a bundle from a file's content, as `load` does. Errors call it `name`."""
        return cls(*unpack(content, Manifest, name))


def read_bundle_file(path: Path) -> bytes:
    """Return the file's bytes, or just enough of them to show that it is too large."""
    with path.open("rb") as file:
        return file.read(MAX_BYTES + 1)


def pack(manifest: BaseModel, stages: Sequence[bytes]) -> bytes:
    """Build the zip file of a predictor or a detector."""
    members = {_stage_name(index): graph for index, graph in enumerate(stages)}
    # The manifest goes last, because damage to a zip's directory silently hides the entries after it.
    members[_MANIFEST] = manifest.model_dump_json().encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            # A bare ZipInfo has a fixed date, so that the same model gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def unpack(content: bytes, schema: type[_ManifestT], name: str) -> tuple[_ManifestT, tuple[bytes, ...]]:
    """Return a bundle's manifest and stages. Raise `InputError` if it is damaged or of the other kind."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > MAX_BYTES:
                raise InputError(f"{name} unpacks to {size} bytes; the limit is {MAX_BYTES}.")
            manifest = _read_manifest(archive.read(_MANIFEST), schema, name)
            count = max(1, len(archive.namelist()) - 1)
            return manifest, tuple(archive.read(_stage_name(index)) for index in range(count))
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError) as error:
        raise InputError(f"{name} is not a model bundle, or is damaged ({error}).") from error


def _stage_name(index: int) -> str:
    return f"stage-{index + 1}.onnx"


def _read_manifest(text: bytes, schema: type[_ManifestT], name: str) -> _ManifestT:
    fields = json.loads(text)
    if isinstance(fields, dict):
        if fields.get("format") != FORMAT:
            raise InputError(
                f"{name} has bundle format {fields.get('format')}; this release reads {FORMAT}. "
                "Upgrade preictal."
            )
        is_detector = fields.get("kind") == "detector"
        if is_detector and schema is Manifest:
            raise InputError(f"{name} detects seizures and does not predict them. Use `preictal detect`.")
        if not is_detector and schema is not Manifest:
            raise InputError(f"{name} predicts seizures and does not detect them. Use `preictal predict`.")
    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        raise InputError(f"{name} has a faulty manifest: {explain(error)}.") from error
