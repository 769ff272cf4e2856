import json

import pandas as pd
import pytest
from mp2cortex.derivatives.stored import Stored
from mp2cortex.io.tsv import write_tsv


@pytest.mark.parametrize(
    ("flags", "cells"),
    [(["", ""], ["", ""]), (["", "12"], ["", "12"]), (["n/a", "-1 SD"], ["'n/a", "'-1 SD"])],
)
def test_flags_stay_text_and_a_sound_region_has_an_empty_cell(tmp_path, flags, cells):
    table = pd.DataFrame({"name": ["cortex", "insula"], "hemisphere": ["L", ""], "flag": flags})
    write_tsv(table, tmp_path / "sub-1_stats.tsv")
    lines = (tmp_path / "sub-1_stats.tsv").read_text().splitlines()
    assert lines[1:] == [f"cortex\tL\t{cells[0]}", f"insula\tn/a\t{cells[1]}"]
    (tmp_path / "sub-1_provenance.json").write_text(json.dumps({"format_version": 1}))
    pd.testing.assert_frame_equal(Stored.at(tmp_path).statistics(), table)
