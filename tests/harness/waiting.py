"""Waiting on conditions."""

import os
import time

# Only a failing test waits this long, so it is generous enough for a loaded machine.
TIMEOUT = float(os.environ.get("NEARWAVE_TEST_TIMEOUT", "90"))


def wait_for(condition, what, timeout=TIMEOUT):
    """Returns the first true value of `condition()`, or fails naming `what`."""
    deadline = time.monotonic() + timeout
    pause = 0.005
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.2)
    return value
