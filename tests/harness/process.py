"""A child process whose output goes to files, so that it never blocks on a full pipe."""

import contextlib
import json
import os
import re
import shlex
import signal
import subprocess

from harness.waiting import TIMEOUT, wait_for


class Process:
    """Runs in a process group of its own, and dies with the thread that started it."""

    def __init__(self, argv, *, label, log, prefix=(), **popen):
        self.label = f"{label}$ {shlex.join(map(str, argv))}"
        self._stdout = log.with_suffix(".out")
        self._stderr = log.with_suffix(".err")
        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            streams = {"stdin": subprocess.DEVNULL, "stdout": stdout, "stderr": stderr}
            self.popen = subprocess.Popen(
                [*prefix, "setpriv", "--pdeathsig=KILL", *map(str, argv)],
                start_new_session=True,
                **(streams | popen),
            )
        self.pid = self.popen.pid

    @property
    def stdout(self):
        return self._stdout.read_text(errors="replace")

    @property
    def stderr(self):
        return self._stderr.read_text(errors="replace")

    @property
    def json(self):
        """The result of a `--json` command: the last line of stdout."""
        return json.loads(self.stdout.splitlines()[-1])

    @property
    def running(self):
        return self.popen.poll() is None

    @property
    def status(self):
        return self.popen.poll()

    def wait(self, status=0, timeout=TIMEOUT):
        """Waits for the end and checks the exit status, unless `status` is None."""
        actual = self.popen.wait(timeout)
        assert status in (None, actual), f"{self.label} ended with {actual}:\n{self.stderr}"
        return self

    def expect(self, pattern, timeout=TIMEOUT):
        """Waits until stdout or stderr matches a regular expression, and returns the match."""

        def printed():
            running = self.running
            match = re.search(pattern, self.stdout + self.stderr, re.MULTILINE)
            assert match or running, f"{self.label} ended without {pattern!r}:\n{self.stderr}"
            return match

        return wait_for(printed, f"{self.label} to print {pattern!r}", timeout)

    def type(self, text):
        """Writes to a process started with `stdin=subprocess.PIPE`."""
        self.popen.stdin.write(text.encode())
        self.popen.stdin.flush()

    def signal(self, number):
        self.popen.send_signal(number)
        return self

    def stop(self, status=0):
        return self.signal(signal.SIGTERM).wait(status)

    def kill(self):
        """Ends the process and its children at once."""
        # Once the leader is reaped, its id may belong to someone else.
        if self.popen.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
            self.popen.wait()
        if self.popen.stdin:
            with contextlib.suppress(BrokenPipeError):
                self.popen.stdin.close()

    def transcript(self):
        state = "running" if self.running else f"status {self.status}"
        return f"{self.label}  [{state}]\n{self.stdout[-3000:]}{self.stderr[-6000:]}"
