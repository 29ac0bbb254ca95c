"""The Debian packages."""

import os
import subprocess

from harness.device import ROOT, binary


def build_packages(folder, *names):
    """Packs the binaries under test, and returns the package of each name."""
    environment = os.environ | {
        "NEARWAVE_BIN_DIR": str(binary().parent),
        "NEARWAVE_PACKAGES": str(folder),
    }
    subprocess.run([ROOT / "scripts" / "package", *names], env=environment, check=True)
    return [next(folder.glob(f"{name}_*.deb")) for name in names]
