"""Deployment as on AWS, with the real `sam validate`, `sam build` and `sam deploy`."""

import importlib.util
import shutil
import subprocess
import sys
import time
from importlib.metadata import distributions
from pathlib import Path

import grimp
import pytest
from packaging.requirements import Requirement
from packaging.tags import compatible_tags, cpython_tags, parse_tag
from samtranslator.yaml_helper import yaml_parse

from infra.deployment import open_stack
from infra.local.emulator import Emulator
from infra.local.inbox import Inbox
from infra.local_address import dummy_session
from tests.support.alarms import alarm_at
from tests.support.cli import preictal_json
from tests.support.device_client import DeviceClient
from tests.support.sam import ROOT, Sam
from tests.support.waiting import wait_for

TEMPLATE = yaml_parse((ROOT / "template.yaml").read_text())
HANDLERS = {
    name: resource["Properties"]["Handler"]
    for name, resource in TEMPLATE["Resources"].items()
    if resource["Type"] == "AWS::Serverless::Function"
}
# boto3 and what it needs, which Lambda's Python runtime supplies.
RUNTIME_MODULES = ("boto3", "botocore", "dateutil", "jmespath", "s3transfer", "six", "urllib3")
ELF_MACHINE_AARCH64 = 183
IMPORT_SCRIPT = """
import sys
sys.path[:0] = sys.argv[1:]
import {module} as module
assert callable(module.{name})
import zoneinfo
zoneinfo.reset_tzpath([])
zoneinfo.ZoneInfo("Europe/Lisbon")
print(module.__file__)
"""

each_function = pytest.mark.parametrize("function", HANDLERS)


@pytest.fixture(scope="module")
def sam(tmp_path_factory):
    return Sam(tmp_path_factory.mktemp("sam"))


@pytest.fixture(scope="module")
def built(sam, tmp_path_factory):
    """The artifacts as they would go to AWS."""
    folder = tmp_path_factory.mktemp("arm64") / "with space"
    sam("build", "--build-dir", folder)
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def built_for_host(sam, tmp_path_factory):
    """The same files and pins with this interpreter's wheels, since it cannot load Lambda's."""
    folder = tmp_path_factory.mktemp("host")
    sam("build", "--build-dir", folder, env={"PREICTAL_BUILD_FOR": "host"})
    yield folder
    shutil.rmtree(folder)


@pytest.fixture(scope="module")
def runtime(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runtime")
    for name in RUNTIME_MODULES:
        origin = Path(importlib.util.find_spec(name).origin)
        source = origin.parent if origin.name == "__init__.py" else origin
        (folder / source.name).symlink_to(source)
    return folder


@pytest.fixture(scope="module")
def imports():
    options = {"include_external_packages": True, "exclude_type_checking_imports": True, "cache_dir": None}
    return grimp.build_graph("functions", "preictal", **options)


def libraries(artifact):
    return {each.name.lower().replace("_", "-"): each for each in distributions(path=[str(artifact)])}


def test_the_template_passes_sam_validate_with_lint(sam):
    assert "is a valid SAM Template" in sam("validate", "--lint")


@each_function
def test_a_handler_imports_from_its_artifact_and_the_runtime_alone(built_for_host, runtime, function):
    module, _, name = HANDLERS[function].rpartition(".")
    script = IMPORT_SCRIPT.format(module=module, name=name)
    command = [sys.executable, "-I", "-S", "-B", "-c", script, built_for_host / function, runtime]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert Path(result.stdout.strip()).is_relative_to(built_for_host / function)


@each_function
def test_an_artifact_holds_even_what_its_handler_imports_late(built, imports, function):
    reached = imports.find_upstream_modules(HANDLERS[function].rpartition(".")[0])
    needed = {module.partition(".")[0] for module in reached}
    included = {path.stem for path in (built / function).iterdir()}
    assert needed - included - set(RUNTIME_MODULES) - sys.stdlib_module_names == set()


@each_function
def test_an_artifact_is_for_python_3_13_on_arm64(built, function):
    platforms = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 35))]
    loadable = {*cpython_tags((3, 13), ["cp313"], platforms), *compatible_tags((3, 13), "cp313", platforms)}
    for name, library in libraries(built / function).items():
        lines = library.read_text("WHEEL").splitlines()
        tags = {tag for line in lines if line.startswith("Tag: ") for tag in parse_tag(line[5:])}
        assert tags & loadable, name
    machines = set()
    for binary in (built / function).rglob("*.so*"):
        with binary.open("rb") as file:
            machines.add(int.from_bytes(file.read(20)[18:], "little"))
    assert machines == {ELF_MACHINE_AARCH64}


@each_function
def test_the_pinned_libraries_meet_each_others_requirements(built, function):
    included = libraries(built / function)
    lambda_python = {"python_version": "3.13", "python_full_version": "3.13.0", "extra": ""}
    for library in included.values():
        for need in map(Requirement, library.requires or []):
            if need.marker is None or need.marker.evaluate(lambda_python):
                assert included[need.name.lower().replace("_", "-")].version in need.specifier


def test_each_function_carries_only_what_it_needs(built):
    def functions_with(name):
        return {function for function in HANDLERS if (built / function / name).exists()}

    assert functions_with("onnxruntime") == {"InferFunction"}
    assert functions_with("training") == {"JobsFunction"}
    assert "AlertsFunction" not in functions_with("numpy")
    for name in (".git", ".venv", ".preictal", "edge_agent", "infra", "tests"):
        assert functions_with(name) == set()


def test_the_files_under_functions_are_packed_whatever_their_kind(built):
    def files(root):
        found = (path for path in (root / "functions").rglob("[!.]*") if path.is_file())
        return {path.relative_to(root) for path in found if path.suffix != ".pyc"}

    assert files(built / "ConsoleFunction") == files(ROOT)


@each_function
def test_an_artifact_is_within_lambdas_size_limit(built, function):
    assert sum(path.stat().st_size for path in (built / function).rglob("*")) < 250 * 2**20


def test_sam_deploy_gives_a_stack_that_turns_an_alarm_into_an_alert(sam, built, tmp_path):
    """The arm64 artifacts are deployed as built. The emulator runs their code on its own libraries."""
    with Emulator(tmp_path / "emulator") as emulator:
        env = emulator.address.environment()
        sam(
            *("deploy", "--template-file", built / "template.yaml", "--stack-name", "ward", "--resolve-s3"),
            *("--capabilities", "CAPABILITY_IAM", "--no-confirm-changeset", "--no-progressbar"),
            env=env | {"SAM_CLI_POLL_DELAY": "0.2"},
        )

        def run(*arguments):
            return preictal_json(*arguments, "--stack", "ward", env=env)

        patient = run("patient", "add", "Ada")["id"]
        contact = run("contact", "add", patient, "--name", "Sam", "--sms", "+15555550100")
        config = run("device", "add", "--patient", patient, "--out", tmp_path / "device")["config"]
        inbox = Inbox(open_stack("ward", dummy_session(), env["AWS_ENDPOINT_URL"]), contact["topic_arn"])
        with DeviceClient.from_config(Path(config)) as device:
            device.send("alarms", alarm_at(time.time()))
        alert = wait_for(inbox.messages)[0]
        assert "Ada" in alert.text
        assert f"{emulator.address.web_url}/a/" in alert.text
