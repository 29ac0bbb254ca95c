# bench builds: nearwave-health
"""A week of history: its size, the time to draw it, and memory. The example does the measuring."""

import subprocess
import sys

from harness import binary

sys.exit(subprocess.call([binary("examples/week")]))
