"""The papers' experiments: the chief findings of `mp2cortex experiment`, beside the papers' own figures."""

from collections.abc import Iterator

import mp2cortex as mc
import pandas as pd

from .harness import Row
from .tables import across

#: For each experiment, patterns of the findings to show. Each gives a grid, whose lines and columns it names.
GRIDS = {
    "pv-bias": {"boundary": r"(?P<line>.T .*), tissue densities, linear: (?P<column>mean error|greatest.*)"},
    "gel-phantom": {"model": r"WM/CSF, ringing and noise, (?P<line>\w+): (?P<column>.*)"},
    "two-contrast": {
        "tilt": r"mixed zone at (?P<line>\d+ degrees): (?P<column>width).*",
        "tissue": r"(?P<line>.M)[,:] (?P<column>two-contrast: mean RMSE|RMSE of two-contrast below .*)",
    },
    "sequences": {
        "means and difference": r"((?P<column>matched.*), )?"
        r"(?P<line>\w+ means: Bloch minus \w+|local means: (linear minus MPRAGE|.* minus exact fractions))"
    },
    "beta": {
        "combination": r"(?P<line>[^:]*): (?P<column>level of the air|loss in WM|loss in CSF).*",
        "image": r"(?P<line>.*) as T1w: (?P<column>rescan difference.*)",
    },
    "clasp": {"measure": r"(?P<column>with the skeleton|without|neither): (?P<line>.*(\(TP\)|truth|rescan's))"},
    "reproducibility": {
        "scans": r"(?P<line>.*): (?P<column>thickness, mean \w+|\w+ surface, mean absolute) difference"
    },
    "late-echo": {"head": r"(?P<line>.*): (?P<column>.*)"},
}


def rows(name: str, findings: pd.DataFrame) -> Iterator[Row]:
    """`findings` is the experiment's table."""
    for grid, pattern in GRIDS[name].items():
        places = findings["quantity"].str.extract(f"^{pattern}$").fillna({"column": "usual"})
        shown = findings.join(places[["line", "column"]]).dropna(subset="line")
        # Where the lines differ in their unit, it goes with them.
        by_line = shown.groupby("column")["unit"].nunique().max() > 1
        for finding in shown.itertuples():
            unit = "" if finding.unit == "fraction" else finding.unit
            line = f"{finding.line}, {unit}" if by_line else finding.line
            paper = None if pd.isna(finding.paper) else finding.paper
            yield from across(grid, line, Row(finding.column, finding.simulated, "" if by_line else unit), paper=paper)


def run(name: str) -> Iterator[Row]:
    yield from rows(name, mc.experiment(name).table)
