"""Starting, stopping and restarting the local stack, as `preictal local up` does."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from infra.build import sources
from infra.deployment import broker_of, open_stack
from infra.local import deploy as deploying
from infra.local.child_process import ChildProcess
from infra.local.emulator import Emulator
from infra.local.stack import LocalStack
from infra.local_address import DEFAULT_FOLDER, LocalAddress, dummy_session
from preictal.errors import InputError
from tests.support.cli import preictal
from tests.support.waiting import DEADLINE_S, wait_for

pytestmark = pytest.mark.slow

BUSY_FUNCTION = """
import pathlib, time

def handler(event, context):
    pathlib.Path(event["started"]).touch()
    time.sleep(50)
"""


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


@contextmanager
def local_up(folder):
    log = folder / "up.log"
    with log.open("w") as output:
        process = psutil.Popen(
            [sys.executable, "-m", "preictal", "local", "up"],
            cwd=folder,
            env=os.environ | {"AWS_PROFILE": "one-that-does-not-exist"},
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    try:
        wait_for(lambda: "Ready." in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        address = LocalAddress.load(folder / DEFAULT_FOLDER)
        yield process, open_stack("preictal", dummy_session(), address.endpoint_url)
    finally:
        if process.poll() is None:
            process.terminate()
            process.wait(DEADLINE_S)


def occupy_a_function(cloud, folder):
    """Keep a function busy. An idle Lambda worker exits by itself, but a busy one must be killed."""
    functions = cloud.client("lambda")
    [name] = [
        each["FunctionName"] for each in functions.list_functions()["Functions"] if "watch" in each["Handler"]
    ]
    (folder / "busy.py").write_text(BUSY_FUNCTION)
    archive = shutil.make_archive(folder / "busy", "zip", folder, "busy.py")
    functions.update_function_configuration(FunctionName=name, Handler="busy.handler")
    functions.update_function_code(FunctionName=name, ZipFile=Path(archive).read_bytes())
    functions.invoke(
        FunctionName=name, InvocationType="Event", Payload=json.dumps({"started": str(folder / "started")})
    )
    wait_for((folder / "started").exists)


@pytest.mark.parametrize(
    "ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda each: each.name
)
def test_no_process_is_left_however_local_up_ends(tmp_path, ending):
    with local_up(tmp_path) as (process, cloud):
        occupy_a_function(cloud, tmp_path)
        descendants = process.children(recursive=True)
        assert any("_worker.py" in " ".join(each.cmdline()) for each in alive(descendants))
        process.send_signal(ending)
        assert process.wait(DEADLINE_S) == (-signal.SIGKILL if ending == signal.SIGKILL else 0)
        wait_for(lambda: not alive(descendants), timeout=40)
    assert (tmp_path / DEFAULT_FOLDER / "state" / "dynamodb.json").exists()


def test_commands_in_the_same_folder_find_the_stack(tmp_path, monkeypatch):
    for name in ("AWS_ENDPOINT_URL", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_DEFAULT_REGION"):
        monkeypatch.delenv(name)
    with local_up(tmp_path) as (_, cloud):
        listed = preictal("patient", "list", "--json", cwd=tmp_path)
        second = preictal("local", "up", cwd=tmp_path)
        exports = preictal("local", "env", cwd=tmp_path, env={"AWS_PROFILE": "clinic"}).stdout
        misnamed = preictal("patient", "list", "--local", "--stack", "ward", cwd=tmp_path)
    assert (listed.returncode, listed.stderr) == (0, "Using the local stack in .preictal/local.\n")
    assert (second.returncode, "already running" in second.stderr) == (2, True)
    assert (misnamed.returncode, "no stack named ward" in misnamed.stderr) == (2, True)
    script = f'{exports}\necho "$AWS_ENDPOINT_URL ${{AWS_PROFILE-none}}"'
    shell = subprocess.run(
        ["/bin/sh", "-c", script], env={"AWS_PROFILE": "clinic"}, capture_output=True, check=True
    )
    assert shell.stdout.decode() == f"{cloud.endpoint_url} none\n"
    after = preictal("patient", "list", cwd=tmp_path)
    assert (after.returncode, "not running" in after.stderr) == (2, True)


def test_a_restart_keeps_the_data_and_deploys_changed_code_and_parameters(tmp_path, monkeypatch):
    checkout = tmp_path / "checkout"
    handler = checkout / "functions" / "handlers" / "watch.py"
    handler.parent.mkdir(parents=True)
    for package in handler.parents[:2]:
        (package / "__init__.py").touch()
    shutil.copy(deploying.template_path(), checkout)
    monkeypatch.setattr(sources, "ROOT", checkout)
    monkeypatch.setattr(deploying, "ROOT", checkout)
    row = {"pk": {"S": "a"}, "sk": {"S": "b"}}

    def persistent_state(cloud):
        key = cloud.kms.get_public_key(KeyId=cloud.settings.signing_key)["PublicKey"]
        return cloud.settings.model_dump(exclude={"escalate_after_s"}), broker_of(cloud), key

    handler.write_text("def handler(event, context): return 'old'")
    with LocalStack(tmp_path / "stack", persist=True) as stack:
        cloud, before = stack.cloud, persistent_state(stack.cloud)
        cloud.client("dynamodb").put_item(TableName=cloud.settings.table, Item=row)
        cloud.s3.put_object(Bucket=cloud.settings.bucket, Key="features/a", Body=b"kept")
        assert stack.invoke("watch", {}) == "old"
    with LocalStack(tmp_path / "stack", persist=True) as stack:
        assert stack.invoke("watch", {}) == "old"
    handler.write_text("def handler(event, context): return 'new'")
    with LocalStack(tmp_path / "stack", {"EscalateAfterSeconds": 7}, persist=True) as stack:
        cloud = stack.cloud
        assert stack.invoke("watch", {}) == "new"
        assert cloud.settings.escalate_after_s == 7
        assert persistent_state(cloud) == before
        assert cloud.client("dynamodb").get_item(TableName=cloud.settings.table, Key=row)["Item"] == row
        assert cloud.s3.get_object(Bucket=cloud.settings.bucket, Key="features/a")["Body"].read() == b"kept"


def test_ctrl_c_while_deploying_leaves_a_stack_that_starts_again(tmp_path, monkeypatch):
    settled_status = deploying._settled_status

    def interrupt_once(*_):
        monkeypatch.setattr(deploying, "_settled_status", settled_status)
        raise KeyboardInterrupt

    monkeypatch.setattr(deploying, "_settled_status", interrupt_once)
    with pytest.raises(KeyboardInterrupt), LocalStack(tmp_path, persist=True):
        pass
    with LocalStack(tmp_path, persist=True) as stack:
        assert "alerts" in stack.functions


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"Escalate": 1}, "no parameter Escalate. It has Namespace"),
        ({"TrainingBackend": "x"}, "TrainingBackend"),
    ],
)
def test_a_bad_parameter_is_named_and_the_emulator_is_stopped(tmp_path, parameters, expected):
    with pytest.raises(InputError, match=expected), LocalStack(tmp_path, parameters):
        pass
    assert not LocalAddress.load(tmp_path).is_listening()


def test_a_port_that_another_program_has_taken_is_named(tmp_path):
    address = LocalAddress.free()
    address.save(tmp_path)
    with (
        socket.create_server(("127.0.0.1", address.mqtt_port)),
        pytest.raises(InputError, match=f"using port {address.mqtt_port}"),
        Emulator(tmp_path),
    ):
        pass


def test_a_child_reports_its_exit_code_and_output(tmp_path):
    with ChildProcess(["preictal", "local", "no-such-command"], os.environ, tmp_path / "log") as child:
        assert wait_for(lambda: child.exit_code) == 2
    assert "no-such-command" in child.output()
