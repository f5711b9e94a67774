"""Waiting on a condition instead of sleeping."""

import inspect
import time

DEADLINE_S = 120


def wait_for(condition, what=None, timeout=DEADLINE_S, every=0.2):
    """Call `condition` until it returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            what = what or inspect.stack()[1].code_context[0].strip()
            raise AssertionError(f"Waited {timeout} s for: {what}. The last result was {result!r}.")
        time.sleep(every)
    return result
