"""The size of the fault tests, which PREICTAL_FAULTS sets to `quick` or `long`."""

import os
from typing import NamedTuple


class Size(NamedTuple):
    hours: int
    kills: int
    flood_s: int
    is_long: bool

    def cases(self, *cases, quick):
        """Return all the cases in the long form, and only the first `quick` in the quick form."""
        return cases if self.is_long else cases[:quick]


SIZE = {
    "quick": Size(hours=6, kills=12, flood_s=2, is_long=False),
    "long": Size(hours=24, kills=200, flood_s=10, is_long=True),
}[os.environ.get("PREICTAL_FAULTS", "quick")]

SEED = int(os.environ.get("PREICTAL_FAULTS_SEED", "0"))
