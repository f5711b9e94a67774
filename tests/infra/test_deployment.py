"""Which stack an operator command reaches, and what it says when it cannot."""

import socket

import pytest
import typer
from botocore.exceptions import ClientError, EndpointConnectionError, NoCredentialsError, ProfileNotFound
from typer.testing import CliRunner

from infra import deployment
from infra.commands.common.stack import current_cloud, operator_app
from infra.deployment import Broker, StackChoice, broker_of, connect
from infra.local_address import DEFAULT_FOLDER, LocalAddress
from preictal.errors import InputError


@pytest.fixture(autouse=True)
def bare_terminal(monkeypatch, tmp_path):
    """A shell with AWS config files but no AWS variables. `connect` returns its choice, unconnected."""
    for name in ("AWS_ENDPOINT_URL", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_DEFAULT_REGION"):
        monkeypatch.delenv(name)
    (tmp_path / "config").write_text("[default]\nregion = eu-west-1\n[profile clinic]\nregion = eu-north-1\n")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        deployment, "open_stack", lambda stack, session, url: (stack, url or session.region_name)
    )


@pytest.fixture
def stopped():
    address = LocalAddress.free()
    address.save(DEFAULT_FOLDER)
    return address


@pytest.fixture
def running(stopped):
    with socket.create_server(("127.0.0.1", stopped.aws_port)):
        yield stopped


def test_without_a_local_stack_the_default_profile_is_used_quietly(capsys):
    assert connect() == ("preictal", "eu-west-1")
    assert capsys.readouterr().err == ""


def test_options_win_over_the_environment(monkeypatch):
    monkeypatch.setenv("PREICTAL_STACK", "ward")
    monkeypatch.setenv("AWS_REGION", "us-west-2")
    assert connect() == ("ward", "us-west-2")
    assert connect(StackChoice(stack="home", region="ca-central-1")) == ("home", "ca-central-1")


def test_a_local_stack_in_this_folder_is_used_and_named_on_standard_error(running, capsys):
    assert connect() == ("preictal", running.endpoint_url)
    assert capsys.readouterr() == ("", "Using the local stack in .preictal/local.\n")


@pytest.mark.parametrize(
    ("choice", "region"),
    [
        (StackChoice(local=False), "eu-west-1"),
        (StackChoice(profile="clinic"), "eu-north-1"),
        (StackChoice(region="us-west-2"), "us-west-2"),
    ],
)
def test_an_option_that_chooses_aws_ignores_a_running_local_stack(running, choice, region):
    assert connect(choice) == ("preictal", region)


@pytest.mark.parametrize("name", ["AWS_PROFILE", "AWS_ACCESS_KEY_ID", "PREICTAL_STACK"])
def test_aws_variables_beside_a_running_local_stack_need_a_choice(running, monkeypatch, name):
    monkeypatch.setenv(name, "clinic")
    with pytest.raises(InputError, match="Add --local or --aws"):
        connect()
    assert connect(StackChoice(local=True))[1] == running.endpoint_url


def test_the_local_stack_ignores_a_profile_that_does_not_exist(running, monkeypatch):
    monkeypatch.setenv("AWS_PROFILE", "gone")
    assert connect(StackChoice(local=True))[1] == running.endpoint_url


def test_a_stopped_local_stack_never_falls_back_to_the_default_account(stopped):
    with pytest.raises(InputError, match=r"not running.*preictal local up.*--aws"):
        connect()


def test_a_stopped_local_stack_does_not_stand_in_the_way_of_a_profile(stopped, monkeypatch):
    monkeypatch.setenv("AWS_PROFILE", "clinic")
    assert connect() == ("preictal", "eu-north-1")


def test_asking_for_a_local_stack_where_there_is_none_is_refused():
    with pytest.raises(InputError, match="not running"):
        connect(StackChoice(local=True))


def test_an_endpoint_in_the_environment_is_honoured_unless_aws_is_asked_for(running, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
    assert connect() == ("preictal", "http://127.0.0.1:9")
    for choice in StackChoice(local=False), StackChoice(profile="clinic"):
        with pytest.raises(InputError, match="AWS_ENDPOINT_URL"):
            connect(choice)


def test_local_cannot_go_with_a_profile(running):
    with pytest.raises(InputError, match="--local cannot go with"):
        connect(StackChoice(local=True, profile="clinic"))


def test_a_damaged_address_file_is_named(stopped):
    (DEFAULT_FOLDER / "address.json").write_text("{")
    with pytest.raises(InputError, match=r"address\.json is damaged"):
        connect()


def test_on_aws_the_broker_has_the_standard_port_and_needs_no_ca():
    class OnAws:
        broker_host = "abc-ats.iot.eu-west-1.amazonaws.com"
        endpoint_url = None

    assert broker_of(OnAws()) == Broker("abc-ats.iot.eu-west-1.amazonaws.com", 8883, None)


def run(command, *arguments):
    app = operator_app("Test")
    app.command()(command)
    return CliRunner().invoke(app, arguments)


def test_a_command_keeps_its_own_arguments_and_gains_those_that_choose_a_stack():
    def show(patient: str, loud: bool = False) -> None:
        typer.echo(f"{patient} {loud} {current_cloud()}")

    result = run(show, "ada", "--loud", "--stack", "ward", "--profile", "clinic")
    assert result.stdout == "ada True ('ward', 'eu-north-1')\n"


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (NoCredentialsError(), "Found no AWS credentials. Run `aws configure`"),
        (ProfileNotFound(profile="gone"), "(gone) could not be found"),
        (EndpointConnectionError(endpoint_url="http://127.0.0.1:9"), "Check the network"),
        (
            ClientError({"Error": {"Code": "ExpiredToken", "Message": "It has\nexpired."}}, "GetItem"),
            "AWS refused GetItem (ExpiredToken): It has expired. Sign in to AWS again.",
        ),
    ],
)
def test_an_aws_error_becomes_one_line_of_bad_input(error, expected):
    def fail() -> None:
        raise error

    refusal = run(fail).exception
    assert isinstance(refusal, InputError)
    assert expected in str(refusal)
    assert "\n" not in str(refusal)
