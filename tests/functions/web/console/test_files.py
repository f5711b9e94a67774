import posixpath
import re
import subprocess
import sys
from typing import get_args

import pytest

from functions.fleet.patient_state import UnknownCause
from functions.handlers.console import handler
from functions.store.status import CONDITIONS
from functions.store.training import JobOutcome, TrainingReason
from functions.web.console.files import catalogue


def fetch(path, method="GET", **headers):
    event = {"rawPath": path, "headers": headers, "requestContext": {"http": {"method": method}}}
    return handler(event, None)


def source(name):
    return next(file.text for file in catalogue().values() if file.name == name)


def values_of(kind):
    return (
        [kind] if isinstance(kind, str) else [value for each in get_args(kind) for value in values_of(each)]
    )


def test_every_file_that_the_page_or_a_module_names_is_served():
    referenced = re.findall(r'(?:href|src)="([^"]+)"', fetch("/")["body"])
    for path, file in catalogue().items():
        names = re.findall(r'(?:from |import\(|url\(|URL\()"([\w./-]+)"', file.text)
        referenced += [posixpath.normpath(posixpath.join(posixpath.dirname(path), name)) for name in names]
    assert len(referenced) > 100
    assert [path for path in referenced if fetch(path)["statusCode"] != 200] == []


@pytest.mark.parametrize(
    "path",
    [
        "/console/",
        "/console/../files.py",
        "/console/%2e%2e/sessions.py",
        "/console/0123456789abcdef/app.js",
        "//",
    ],
)
def test_a_path_that_is_not_on_the_list_is_not_found(path):
    assert fetch(path)["statusCode"] == 404


def test_no_response_allows_inline_script_another_origin_or_sniffing():
    for path in [*catalogue(), "/missing"]:
        headers = fetch(path)["headers"]
        policy = dict(each.split(" ", 1) for each in headers["Content-Security-Policy"].split("; "))
        assert policy["default-src"] == "'none'"
        assert headers["X-Content-Type-Options"] == "nosniff"
        assert headers["Strict-Transport-Security"] == "max-age=31536000"
        if path.endswith("/report-frame.html"):
            assert "script-src" not in policy
            assert policy["frame-ancestors"] == "'self'"
        else:
            assert set(policy.values()) == {"'none'", "'self'", "'script'"}
            assert policy["frame-ancestors"] == "'none'"


def test_a_browser_keeps_the_files_of_one_release_and_asks_again_for_the_page():
    page = fetch("/")
    assert (
        page["headers"]["Cache-Control"]
        == fetch("/console/style.css")["headers"]["Cache-Control"]
        == "no-cache"
    )
    assert "immutable" in fetch(re.search(r'src="([^"]+)"', page["body"])[1])["headers"]["Cache-Control"]

    unchanged = fetch("/", **{"if-none-match": f"W/{page['headers']['ETag']}"})
    assert (unchanged["statusCode"], unchanged["body"]) == (304, "")
    assert fetch("/", **{"if-none-match": '"older"'})["body"] == page["body"]


def test_head_has_no_body_and_other_methods_are_refused():
    assert fetch("/", "HEAD") == fetch("/") | {"body": ""}
    assert fetch("/", "DELETE")["statusCode"] == 405


def test_a_cold_start_for_a_file_loads_neither_boto3_nor_pydantic():
    code = "import sys, functions.handlers.console; print({'boto3', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("core/format.js", values_of(UnknownCause)),
        ("operator/device-parts.js", CONDITIONS),
        ("parts/jobs.js", values_of(JobOutcome) + values_of(TrainingReason)),
    ],
)
def test_the_console_has_words_for_every_code_of_the_api(name, codes):
    assert set(codes) - set(re.findall(r'^  "?([\w-]+)"?: ', source(name), re.MULTILINE)) == set()
