"""The ports of a local stack, and how to reach it without touching the user's AWS account."""

import os
import random
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Literal, Self

import boto3
import botocore.session
from botocore.config import Config
from pydantic import BaseModel, ConfigDict, ValidationError

from preictal.errors import InputError, explain
from preictal.files import write_atomically

HOST = "127.0.0.1"
REGION = "us-east-1"
DEFAULT_FOLDER = Path(".preictal", "local")

_FILE = "address.json"
_DUMMY_KEY = "test"
# Below the ephemeral ports that outgoing connections use, so that they are still free at a restart.
_PORTS = range(20_000, 32_000)


class LocalAddress(BaseModel):
    """A local stack's ports. They are saved with its state, since queue URLs and device configs hold them."""

    model_config = ConfigDict(frozen=True)

    v: Literal[1] = 1
    aws_port: int
    mqtt_port: int
    web_port: int

    @classmethod
    def free(cls) -> Self:
        """Choose three ports that are not in use."""
        ports = (port for port in random.SystemRandom().sample(_PORTS, 200) if _is_free(port))
        return cls(aws_port=next(ports), mqtt_port=next(ports), web_port=next(ports))

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """Read the address that is saved in `folder`, or return None if there is none."""
        try:
            return cls.model_validate_json((folder / _FILE).read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            return None
        except ValidationError as error:
            raise InputError(
                f"{folder / _FILE} is damaged ({explain(error)}). Remove {folder} to start afresh."
            ) from error

    def save(self, folder: Path) -> None:
        write_atomically(folder / _FILE, self.model_dump_json().encode())

    @property
    def endpoint_url(self) -> str:
        return f"http://{HOST}:{self.aws_port}"

    @property
    def web_url(self) -> str:
        return f"http://{HOST}:{self.web_port}"

    def taken_ports(self) -> list[int]:
        return [port for port in (self.aws_port, self.mqtt_port, self.web_port) if not _is_free(port)]

    def is_listening(self) -> bool:
        with socket.socket() as probe:
            probe.settimeout(5)
            return probe.connect_ex((HOST, self.aws_port)) == 0

    def variables(self) -> dict[str, str]:
        """Return the environment variables that point boto3, the AWS CLI and SAM at this stack."""
        return {
            "AWS_ENDPOINT_URL": self.endpoint_url,
            "AWS_ACCESS_KEY_ID": _DUMMY_KEY,
            "AWS_SECRET_ACCESS_KEY": _DUMMY_KEY,
            "AWS_DEFAULT_REGION": REGION,
            "AWS_REGION": REGION,
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AWS_EC2_METADATA_DISABLED": "true",
            "SAM_CLI_TELEMETRY": "0",
            "no_proxy": ",".join(dict.fromkeys([*_unproxied_hosts(), HOST])),
        }

    def environment(self) -> dict[str, str]:
        """Return this process's environment, with its AWS variables replaced by this stack's."""
        stale = aws_variables(os.environ)
        return {name: value for name, value in os.environ.items() if name not in stale} | self.variables()


def aws_variables(environment: Mapping[str, str]) -> list[str]:
    """Return the names of the variables that choose an AWS account, an endpoint or a stack."""
    return [name for name in environment if name.startswith(("AWS_", "PREICTAL_STACK"))]


def dummy_session() -> boto3.Session:
    """Return a boto3 session with dummy credentials, which reads no profile and uses no proxy.

    Give each of its clients the stack's `endpoint_url`.
    """
    core = botocore.session.Session(
        session_vars={
            "profile": (None, None, None, None),
            "config_file": (None, None, os.devnull, None),
            "credentials_file": (None, None, os.devnull, None),
        }
    )
    core.set_default_client_config(Config(proxies={}, use_fips_endpoint=False, use_dualstack_endpoint=False))
    return boto3.Session(_DUMMY_KEY, _DUMMY_KEY, region_name=REGION, botocore_session=core)


def _unproxied_hosts() -> list[str]:
    hosts = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    return [host for host in hosts.split(",") if host]


def _is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True
