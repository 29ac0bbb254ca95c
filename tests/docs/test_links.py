"""Links in the docs, and the pages that source files name, lead somewhere."""

import os
import re
from pathlib import Path

from harness.device import ROOT

BUILT = {".git", "target", "node_modules", "__pycache__"}


def project_files():
    for folder, folders, names in os.walk(ROOT):
        folders[:] = set(folders) - BUILT
        yield from (Path(folder, name) for name in names)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings}


def broken(links):
    """Of (the file with a link, the folder that it starts from, the link), those that fail."""
    assert links
    found = []
    for source, folder, link in links:
        path, _, anchor = link.partition("#")
        target = folder / path if path else source
        if not target.exists() or (anchor and anchor not in anchors(target)):
            found.append(f"{source.relative_to(ROOT)}: {link}")
    return found


def test_relative_links_and_their_anchors_exist():
    links = [
        (page, page.parent, link)
        for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
        for link in re.findall(r"\]\((?!\w+:)([^)\s]+)", prose(page))
    ]
    assert broken(links) == []


def test_the_pages_named_in_source_files_exist():
    links = [
        (file, ROOT, link.decode())
        for file in project_files()
        if file.is_file()
        for link in re.findall(rb"(?<![\w/])docs/[\w/-]+\.md(?:#[\w-]+)?", file.read_bytes())
    ]
    assert broken(links) == []
