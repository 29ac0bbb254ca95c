"""How a peer logs, keeps count of the other side's faults, and ends."""

import contextlib
import signal
import sys
import time

STARTED = time.monotonic()
faults = []


class Failure(Exception):
    """The exchange cannot go on."""


class Malformed(Failure):
    """The other side sent bytes that the specification does not allow."""


def log(text):
    sys.stderr.write(f"{time.monotonic() - STARTED:6.2f} {text}\n")


def say(text):
    print(text, flush=True)


def expect(condition, otherwise):
    """Notes a broken sender's rule. The receiver goes on as it must, and fails at the end."""
    if not condition:
        log(f"fault: {otherwise}")
        faults.append(otherwise)


def require(condition, otherwise):
    if not condition:
        raise Malformed(otherwise)


def run(peer, options):
    """Calls peer(options, cleanup) under the time limit, cleans up, and exits."""

    def stop(number, _):
        raise Failure("timed out" if number == signal.SIGALRM else "terminated")

    signal.signal(signal.SIGALRM, stop)
    signal.signal(signal.SIGTERM, stop)
    signal.setitimer(signal.ITIMER_REAL, options.timeout)
    with contextlib.ExitStack() as cleanup:
        try:
            peer(options, cleanup)
        except (Failure, OSError) as error:
            faults.append(str(error))
        finally:
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.exit("failed: " + "; ".join(faults) if faults else 0)
