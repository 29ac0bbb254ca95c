"""A week of history: its size, the time to draw it, and memory. The example does the measuring."""

import subprocess
import sys

example = ["--package", "nearwave-health", "--example", "week"]
sys.exit(subprocess.call(["cargo", "run", "--offline", "--release", "--quiet", *example]))
