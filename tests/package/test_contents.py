"""What the packages hold. The radio lab runs on the headless one, installed with dpkg."""

import re
import subprocess

import pytest

from harness.packages import build_packages


def run(*argv):
    return subprocess.run(argv, capture_output=True, text=True)


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    built = build_packages(folder, "nearwave", "nearwave-desktop")
    for package in built:
        subprocess.run(["dpkg-deb", "--extract", package, folder / "root"], check=True)
    return *built, folder / "root" / "usr" / "share"


def test_only_the_desktop_package_needs_a_toolkit(packages):
    headless, desktop = (run("dpkg-deb", "--field", it, "Depends").stdout for it in packages[:2])
    assert set(re.findall(r"(?:^|, )([^ ,\n]+)", headless)) == {"libc6", "libgcc-s1"}
    assert "libwebkit2gtk-4.1-0" in desktop
    assert "nearwave (= " in desktop


def test_the_desktop_entries_and_the_appstream_data_are_valid(packages):
    share = packages[2]
    entries = run("desktop-file-validate", *share.glob("applications/*"))
    assert (entries.returncode, entries.stdout) == (0, "")
    [metainfo] = share.glob("metainfo/*")
    report = run("appstreamcli", "validate", "--no-net", metainfo)
    assert report.returncode == 0, report.stdout


def test_every_command_has_a_man_page_and_completions(packages):
    share = packages[2]
    usage = run(share.parent / "bin" / "nearwave", "--help").stdout
    commands = re.findall(
        r"^  (\w+) ", usage.split("Commands:")[1].split("Options")[0], re.MULTILINE
    )
    assert "send" in commands
    for command in set(commands) - {"help"}:
        assert (share / f"man/man1/nearwave-{command}.1.gz").exists()
        for completions in ("bash-completion", "zsh", "fish"):
            assert command in next((share / completions).glob("*/*")).read_text()
