"""Runs MiniStack, the AWS emulator, as a child process on loopback."""

import fcntl
import http.client
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Self

from infra.local.child_process import ChildProcess
from infra.local_address import HOST, REGION, LocalAddress
from preictal.errors import InputError

LAMBDA_LOG = "lambda.log"
MESSAGES_LOG = "messages.log"

_START_TIMEOUT_S = 180


class LocalStackError(InputError):
    """The local stack failed. The message gives the cause, or the log that holds it."""


class Emulator:
    """A context manager that runs MiniStack. It deploys nothing.

    The logs and the choice of ports are kept in `folder`. With `persist`, all AWS state is kept there too,
    from one run to the next.
    """

    address: LocalAddress

    def __init__(self, folder: Path, *, persist: bool = False) -> None:
        self.folder = folder.resolve()
        self._persist = persist
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with ExitStack() as exits:
            lock = exits.enter_context(self._lock())
            self.address = self._claim_ports()
            scratch = exits.enter_context(self._scratch())
            self._child = exits.enter_context(
                ChildProcess(
                    ["infra.local.server", str(self.folder)],
                    self.address.environment() | self._settings(scratch),
                    self.folder / "emulator.log",
                    keep_open=[lock],
                )
            )
            self._wait_until_ready()
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def check(self) -> None:
        """Raise `LocalStackError` if the emulator has stopped."""
        if self._child.exit_code is not None:
            last_line = self._child.output().strip().rpartition("\n")[2]
            raise LocalStackError(
                f"The emulator stopped with code {self._child.exit_code}. "
                f"{self._child.log} ends: {last_line or '(nothing)'}"
            )

    def lambda_logs(self) -> str:
        """Return all that the functions have printed in this run, each line prefixed by its function."""
        return (self.folder / LAMBDA_LOG).read_text(errors="replace")

    def own_log(self) -> str:
        """Return MiniStack's warnings, which include failed imports, timeouts and refused deliveries."""
        return self._child.output()

    @contextmanager
    def _lock(self) -> Iterator[int]:
        with (self.folder / "lock").open("w") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise LocalStackError(
                    f"A local stack is already running in {self.folder}. Use it, or stop it first."
                ) from None
            yield file.fileno()

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        scratch = self.folder / "tmp"
        shutil.rmtree(scratch, ignore_errors=True)
        scratch.mkdir()
        try:
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)

    def _claim_ports(self) -> LocalAddress:
        address = LocalAddress.load(self.folder) or LocalAddress.free()
        if taken := address.taken_ports():
            raise LocalStackError(
                f"Another program is using port {taken[0]}, which the stack in {self.folder} needs. "
                "Stop that program, or remove the folder to start afresh."
            )
        address.save(self.folder)
        return address

    def _settings(self, scratch: Path) -> dict[str, str]:
        persist = "1" if self._persist else "0"
        return {
            "MINISTACK_HOST": HOST,
            "MINISTACK_REGION": REGION,
            "GATEWAY_PORT": str(self.address.aws_port),
            "IOT_MTLS_ENABLED": "1",
            "IOT_MTLS_PORT": str(self.address.mqtt_port),
            "SFTP_ENABLED": "0",
            "USE_SSL": "0",
            "SERVICES": "",
            "AUTH": "true",
            "LOG_LEVEL": "WARNING",
            "LAMBDA_EXECUTOR": "local",
            # If it can reach a Docker daemon, MiniStack removes containers that it believes are its own.
            "DOCKER_HOST": f"unix://{scratch / 'no-docker.sock'}",
            "PERSIST_STATE": persist,
            "S3_PERSIST": persist,
            "STATE_DIR": str(self.folder / "state"),
            "S3_DATA_DIR": str(self.folder / "s3"),
            "TMPDIR": str(scratch),
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
        }

    def _wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not self._is_ready():
            self.check()
            if time.monotonic() > deadline:
                raise LocalStackError(f"The emulator did not start in time. See {self._child.log}.")
            time.sleep(0.05)

    def _is_ready(self) -> bool:
        with closing(http.client.HTTPConnection(HOST, self.address.aws_port, timeout=10)) as connection:
            try:
                connection.request("GET", "/_ministack/ready")
                return connection.getresponse().status == http.HTTPStatus.OK
            except (OSError, http.client.HTTPException):
                return False
