"""Write the fixtures of a commit, with that commit's code: `python -m tests.released.generate COMMIT`."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

HERE = Path(__file__).resolve().parent


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    commit = _git("rev-parse", "--short=7", f"{parser.parse_args().commit}^{{commit}}").decode().strip()
    target = HERE / "fixtures" / commit
    if target.exists():
        parser.error(f"{target} exists, and a release's fixtures do not change. Delete it to write it again.")
    with TemporaryDirectory() as temporary:
        checkout, written = Path(temporary, "checkout"), Path(temporary, "written")
        checkout.mkdir()
        subprocess.run(["tar", "-x", "-C", checkout], input=_git("archive", commit), check=True)
        if not (writer := checkout / "tests" / "released").exists():
            shutil.copytree(HERE, writer, ignore=shutil.ignore_patterns("fixtures", "__pycache__"))
        subprocess.run(
            [sys.executable, "-m", "tests.released.writer", written],
            cwd=checkout,
            env=os.environ | {"PYTHONPATH": str(checkout)},
            check=True,
        )
        shutil.copytree(written, target)
    print(f"Wrote {target}")


def _git(*arguments):
    return subprocess.run(["git", *arguments], cwd=HERE.parents[1], stdout=subprocess.PIPE, check=True).stdout


if __name__ == "__main__":
    main()
