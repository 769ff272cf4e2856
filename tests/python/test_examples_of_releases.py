"""Which pages `make examples` runs: no example of a release may go unrun, and none should run twice."""

import pytest
from stored_releases import RELEASES

from tools.run_examples import AFRESH, every_series, pages_of

FIRST, SECOND = "```sh\nmp2cortex --help\n```\n", "```python\nimport mp2cortex\n```\n"


def write(page, text):
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text(text)
    return page


def every_page(root, releases):
    return list(dict.fromkeys(series.page for series in every_series(root, releases)))


@pytest.mark.parametrize(
    ("today", "covers"),
    [
        (f"# Other words\n\n{FIRST}\nand more\n\n{SECOND}", True),
        (FIRST + SECOND + FIRST, True),
        (f"{SECOND}{AFRESH}\n{FIRST}{SECOND}", True),
        (f"{FIRST}{AFRESH}\n{SECOND}", False),
        (FIRST, False),
        (SECOND + FIRST + SECOND, False),
        (FIRST + SECOND.replace("mp2cortex", "mp2cortex as mc"), False),
        (f"{FIRST}<!-- not run: it is slow -->\n{SECOND}", False),
    ],
)
def test_a_page_of_a_release_runs_unless_one_of_today_begins_with_its_examples(tmp_path, today, covers):
    new = write(tmp_path / "docs/renamed.md", today)
    old = write(tmp_path / "releases/0.2.0/pages/docs/page.md", FIRST + SECOND)
    assert every_page(tmp_path, tmp_path / "releases") == ([new] if covers else [new, old])


def test_a_page_that_two_releases_share_runs_once(tmp_path):
    pages = [write(tmp_path / f"releases/{name}/pages/README.md", FIRST) for name in ("0.2.0", "0.3.0")]
    assert every_page(tmp_path, tmp_path / "releases") == pages[1:]


def test_every_recorded_page_is_found():
    record = RELEASES / "0.2.0/pages"
    assert set(pages_of(record)) == set(record.rglob("*.md")) > {record / "README.md"}
