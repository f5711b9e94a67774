"""The product's cloud side, running on this machine."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from botocore.config import Config

from functions.aws.cloud import Cloud
from infra.deployment import DEFAULT_STACK, open_stack
from infra.local.child_process import ChildProcess
from infra.local.deploy import deploy
from infra.local.emulator import Emulator, LocalStackError
from infra.local_address import dummy_session

_NO_RETRY_CONFIG = Config(read_timeout=900, retries={"total_max_attempts": 1})


class LocalStack:
    """A context manager that starts the emulator and deploys the template. Leaving it ends every process."""

    cloud: Cloud

    def __init__(
        self, folder: Path, parameters: Mapping[str, object] | None = None, *, persist: bool = False
    ) -> None:
        self.emulator = Emulator(folder, persist=persist)
        self._parameters = {"TrainingBackend": "worker", **(parameters or {})}
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as exits:
            address = exits.enter_context(self.emulator).address
            deploy(address, DEFAULT_STACK, {name: str(value) for name, value in self._parameters.items()})
            self.cloud = open_stack(DEFAULT_STACK, dummy_session(), address.endpoint_url)
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    @property
    def env(self) -> dict[str, str]:
        """The whole environment for a command that is to use this stack."""
        return self.emulator.address.environment()

    def start(self, name: str, *arguments: object) -> ChildProcess:
        """Run `preictal ARGUMENTS` in the background, logging to NAME.log, until it or the stack stops."""
        child = ChildProcess(
            ["preictal", *map(str, arguments)], self.env, self.emulator.folder / f"{name}.log"
        )
        return self._exits.enter_context(child)

    def invoke(self, function: str, event: Mapping[str, object]) -> Any:
        """Call a function by the name of its handler's module, such as `watch`, and return its result."""
        response = self._lambda.invoke(FunctionName=self.functions[function], Payload=json.dumps(event))
        result = json.load(response["Payload"])
        if "FunctionError" in response:
            raise LocalStackError(f"The {function} function failed: {result['errorMessage']}")
        return result

    def tick(self, function: str) -> None:
        """Run a scheduled function now, instead of waiting for its schedule."""
        self.invoke(function, {"source": "aws.events", "detail-type": "Scheduled Event", "detail": {}})

    @cached_property
    def functions(self) -> dict[str, str]:
        """The deployed function names, keyed by the name of the handler's module."""
        found = self._lambda.get_paginator("list_functions").paginate().search("Functions")
        return {function["Handler"].split(".")[-2]: function["FunctionName"] for function in found}

    @cached_property
    def _lambda(self) -> Any:
        return self.cloud.client("lambda", _NO_RETRY_CONFIG)
