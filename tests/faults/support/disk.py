"""A disk that a test can fill, for one agent alone. The machine's own is never touched."""

import resource
import subprocess
from contextlib import suppress
from pathlib import Path

_IN_PRIVATE_NAMESPACE = ("unshare", "--user", "--map-root-user", "--mount", "sh", "-c")
_MOUNT = 'mount -t tmpfs -o size=4m tmpfs "$0"'


class Tmpfs:
    """A small filesystem that only the agent sees, and that disappears when the agent ends."""

    name = "a 4 MB tmpfs"

    def __init__(self, folder):
        self._folder = folder

    def prefix(self, *, full):
        fill = '{ head -c 5242880 /dev/zero > "$0/filler" 2> /dev/null; true; }' if full else "true"
        return (*_IN_PRIVATE_NAMESPACE, f'{_MOUNT} && {fill} && exec "$@"', str(self._folder))

    def fill(self, agent):
        with suppress(OSError), self._filler(agent).open("wb", buffering=0) as filler:
            for _ in range(1025):
                filler.write(bytes(4096))

    def free(self, agent):
        self._filler(agent).unlink()

    def _filler(self, agent):
        return Path(f"/proc/{agent.pid}/root{self._folder}/filler")


class SizeLimit:
    """A file-size limit of zero, which fails every write. The alarm's command lifts it for itself."""

    name = "a file-size limit"

    def prefix(self, *, full):
        return ("sh", "-c", 'ulimit -S -f 0 && exec "$@"', "sh") if full else ()

    def fill(self, agent):
        resource.prlimit(agent.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))

    def free(self, agent):
        resource.prlimit(agent.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


def small_disk(folder):
    """Return a tmpfs if this machine lets a user mount one, and otherwise a file-size limit."""
    folder.mkdir()
    with suppress(FileNotFoundError):
        if (
            subprocess.run(
                [*_IN_PRIVATE_NAMESPACE, _MOUNT, folder], capture_output=True, check=False
            ).returncode
            == 0
        ):
            return Tmpfs(folder)
    return SizeLimit()
