"""Fair timing of competing implementations: on one thread, in alternation, by processor time."""

import time
from collections.abc import Callable

from threadpoolctl import threadpool_limits


def best_seconds(*candidates: Callable[[], object], rounds: int = 5, calls: int = 1) -> list[float]:
    """Return each candidate's seconds per call in its fastest round, after one warm-up call."""
    best = [float("inf")] * len(candidates)
    with threadpool_limits(1):
        for candidate in candidates:
            candidate()
        for _ in range(rounds):
            for index, candidate in enumerate(candidates):
                start = time.process_time()
                for _ in range(calls):
                    candidate()
                best[index] = min(best[index], (time.process_time() - start) / calls)
    return best
