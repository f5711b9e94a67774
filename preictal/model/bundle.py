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
    """Rows of features, and the risks that the trained model gave them."""

    features: list[list[float]] = Field(min_length=1)
    risks: list[float] = Field(min_length=1)


class Manifest(BaseModel):
    """`feature_set` and `montage` are unset in a model trained on a feature table, which cannot read EEG."""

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
    """Each stage maps `features`, float32 (windows, columns), to `risk`, float32 (windows,).

    The first stage's columns are the manifest's feature names; a later one also gets the risk of the
    stage before it, as its last column.
    """

    manifest: Manifest
    stages: tuple[bytes, ...]

    def to_bytes(self) -> bytes:
        return pack(self.manifest, self.stages)

    def save(self, path: Path) -> None:
        write_atomically(path, self.to_bytes())

    @classmethod
    def load(cls, path: Path) -> "Bundle":
        return cls.from_bytes(read_bundle_file(path), path.name)

    @classmethod
    def from_bytes(cls, content: bytes, name: str = "The model") -> "Bundle":
        return cls(*unpack(content, Manifest, name))


def read_bundle_file(path: Path) -> bytes:
    """The file's bytes, or enough of them to show that it is too large."""
    with path.open("rb") as file:
        return file.read(MAX_BYTES + 1)


def pack(manifest: BaseModel, stages: Sequence[bytes]) -> bytes:
    """The zip of a predictor or a detector."""
    members = {_stage_name(index): graph for index, graph in enumerate(stages)}
    # Last, since damage to a zip's directory silently hides the entries after it.
    members[_MANIFEST] = manifest.model_dump_json().encode()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            # A bare ZipInfo has a fixed date, so that the same model gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def unpack(content: bytes, schema: type[_ManifestT], name: str) -> tuple[_ManifestT, tuple[bytes, ...]]:
    """The manifest and the stages. Raises `InputError` for a damaged bundle, or one of the other kind."""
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
