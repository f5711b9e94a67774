"""Serve the console's static files. A request's path is only looked up in a table, and never opened."""

import hashlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from functions.web.console.responses import POLICY, REPORT_POLICY, Response, respond

_STATIC = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_STYLES = ("base", "layout", "controls", "content", "state", "charts")
_CACHE_IMMUTABLE = "public, max-age=31536000, immutable"


@dataclass(frozen=True)
class _File:
    name: str
    text: str
    caching: str


def serve(path: str, if_none_match: str) -> Response:
    """Return the file at a path, or 304 if the browser's copy is current, or 404."""
    if (file := catalogue().get(path)) is None:
        return respond(404, "There is no such page. The console is at /.\n")
    etag = f'"{_digest(file.text)}"'
    headers = {
        "Content-Type": f"{_TYPES[Path(file.name).suffix]}; charset=utf-8",
        "Content-Security-Policy": REPORT_POLICY if file.name == "report-frame.html" else POLICY,
        "Cache-Control": file.caching,
        "ETag": etag,
    }
    return respond(304, "", headers) if etag in if_none_match else respond(200, file.text, headers)


@cache
def catalogue() -> dict[str, _File]:
    """Return the files by URL path.

    Most paths include a digest of all the files, so a browser can cache them until the next release.
    """
    texts = {
        path.relative_to(_STATIC).as_posix(): path.read_text("utf-8")
        for path in sorted(_STATIC.rglob("*"))
        if path.suffix in _TYPES
    }
    base = f"/console/{_digest(repr(texts) + POLICY + REPORT_POLICY)}"
    index = texts.pop("index.html").replace("{base}", base)
    texts["style.css"] = "\n".join(texts.pop(f"styles/{name}.css") for name in _STYLES)
    return {
        "/": _File("index.html", index, "no-cache"),
        # These two also have fixed paths, for the links function's page, which does not know the digest.
        **{f"/console/{name}": _File(name, texts[name], "no-cache") for name in ("style.css", "icon.svg")},
        **{f"{base}/{name}": _File(name, text, _CACHE_IMMUTABLE) for name, text in texts.items()},
    }


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
