"""Reads the device's TOML file in the encodings that editors use, and explains mistakes in it."""

import codecs
import re
import tomllib
from pathlib import Path

from pydantic import ValidationError

from edge_agent.config import Config, ReplayConfig
from preictal.errors import InputError, explain

_MAX_BYTES = 2**20


def load_config(path: Path) -> Config:
    """Read and validate a config file. Relative paths in it start from the file's own folder."""
    text = _read_text(path)
    try:
        fields = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. {_advice(text, str(error))}") from None
    if fields.get("format", 1) != 1:
        raise InputError(f"{path} has format {fields['format']!r}, and this release reads format = 1.")
    try:
        return Config.model_validate(fields, context=path.absolute().parent)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error)}.") from None


def with_replay(config: Config, path: Path | None, **flags: object) -> Config:
    """Return the config with the command line's replay flags applied. A flag that is None was not given."""
    given = {name: value for name, value in {"path": path, **flags}.items() if value is not None}
    if not given:
        return config
    source = config.source
    if isinstance(source, ReplayConfig):
        kept = source.model_dump(exclude={"from_s", "until_s"} if path else None)
    elif path is None:
        raise InputError("These flags apply to a replay, and the source is not one. Add --replay PATH.")
    else:
        kept = {"mains_hz": source.mains_hz} if source else {}
    replay = ReplayConfig.model_validate(kept | given, context=Path.cwd())
    return config.model_copy(update={"source": replay})


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name the config file itself.") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path} is over {_MAX_BYTES} bytes, too large for a config. Name the TOML file.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path} is not UTF-8 text at line {line}. Save it as UTF-8.") from None


def _advice(text: str, problem: str) -> str:
    place = re.search(r"line (\d+)", problem)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if "overwrite" in problem or "twice" in problem:
        return "Keep one of the two."
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "Replace the curly quotes with straight ones."
    if "\u00a0" in line:
        return "Replace the no-break space with a plain one."
    if "\\" in line:
        return "Put a path with backslashes in single quotes."
    if re.search(r"=\s*\d+,\d", line):
        return "Write decimals with a point."
    return 'Write key = value, with text in "quotes", and true or false in lower case.'
