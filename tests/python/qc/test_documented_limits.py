"""The manual's table of checks has the limits of the code."""

import re
from pathlib import Path

from mp2cortex.qc import checks
from mp2cortex.qc.verdict import Limits

PAGE = Path(__file__).parents[3] / "docs/quality.md"


def test_every_check_is_listed_with_its_limits():
    rows = re.findall(r"(?m)^\| ([A-Z][^|]*) \|[^|\n]*\|([^|\n]*)\|([^|\n]*)\|$", PAGE.read_text(encoding="utf-8"))
    listed = {
        name: [[float(number) for number in re.findall(r"-?[\d.]+", cell)] for cell in cells] for name, *cells in rows
    }
    assert listed == {
        limits.name: [[pair[level] for pair in (limits.low, limits.high) if pair] for level in (0, 1)]
        for limits in vars(checks).values()
        if isinstance(limits, Limits)
    }
