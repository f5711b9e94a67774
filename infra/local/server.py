"""The emulator's process: `python -m infra.local.server FOLDER`, in the environment that `Emulator` sets."""

import asyncio
import resource
import sys
from pathlib import Path

from hypercorn.asyncio import serve
from hypercorn.config import Config
from ministack.app import app

from infra.local import shims
from infra.local_address import HOST, LocalAddress

_OPEN_FILES = 8192


def main(folder: Path) -> None:
    address = LocalAddress.load(folder)
    assert address is not None
    shims.install(address, folder)
    _allow_many_connections()
    config = Config()
    config.bind = [f"{HOST}:{address.aws_port}", f"{HOST}:{address.web_port}"]
    config.loglevel = "WARNING"
    config.keep_alive_timeout = 75
    config.graceful_timeout = 0.2  # long polls and idle connections would delay every shutdown
    with asyncio.Runner(loop_factory=shims.LoopbackEventLoop) as runner:
        runner.run(serve(app, config))


def _allow_many_connections() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    limit = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    if 0 <= soft < limit:
        resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
