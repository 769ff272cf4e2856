"""Every link within the manual leads to a file, and to a heading in it; and every page can be reached."""

import re
from pathlib import Path

import pytest

from tools.run_examples import FENCE

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """The anchors that GitHub gives the headings. A repeated heading's gets a number."""
    found = set()
    for heading in re.findall(r"(?m)^#+ (.*)", prose(page)):
        plain = re.sub(r"\]\([^)]*\)", "", heading)
        anchor = base = re.sub(r"[^\w\- ]", "", plain.strip().lower()).replace(" ", "-")
        repeats = 0
        while anchor in found:
            repeats += 1
            anchor = f"{base}-{repeats}"
        found.add(anchor)
    return found


def links(page):
    """The file and the anchor of each link or picture that stays within the project."""
    text = re.sub(r"(?s)\$\$.*?\$\$|`[^`]*`", "", prose(page))
    for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", text):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def broken(page):
    return [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_link_is_broken(page):
    assert broken(page) == []


def test_broken_links_are_found(tmp_path):
    (page := tmp_path / "page.md").write_text(
        "# B1+ `maps`\n## Twice\n## Twice\n```sh\n# comment\n```\n"
        "[a](#b1-maps) [b](page.md#twice-1) [c](https://example.org) [d](#comment) ![e](gone.png) [f](page.md#twice-2)"
    )
    assert broken(page) == ["page.md#comment", "gone.png#", "page.md#twice-2"]


def test_every_page_and_picture_is_linked_from_another_page():
    linked = {file for page in PAGES for file, _ in links(page) if file != page}
    assert {file for file in ROOT.glob("docs/**/*") if file.is_file()} - linked == set()


def test_the_pages_that_the_source_names_exist():
    sources = [ROOT / "Makefile", ROOT / "pyproject.toml", *ROOT.glob("tools/*.*"), *ROOT.glob("include/**/*.h")]
    sources += [file for kind in ("py", "cpp", "h") for file in ROOT.glob(f"src/**/*.{kind}")]
    named = {name for file in sources for name in re.findall(r"docs/[\w-]+\.md", file.read_text(encoding="utf-8"))}
    assert named
    assert {name for name in named if not (ROOT / name).exists()} == set()
