"""The benchmark's handling of real heads: refusals, limits, kept results, and figures that can be checked by hand."""

import json
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import mp2cortex as mc
import numpy as np
import pandas as pd
import pytest

from benchmarks import experiments, real_runs, scanners
from benchmarks.__main__ import NAMES, rewrite
from benchmarks.harness import Bench, Row
from benchmarks.real_heads import score
from benchmarks.sections import heads, people, stability
from benchmarks.tables import across, markdown


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path / "work", peers=None, repeats=1, slow=False, patience=None, jobs=2)


def test_a_refused_head_is_a_miss_and_the_next_is_tried(bench, tmp_path, monkeypatch, capsys):
    for name, about in {"poor": {"poor": True}, "sound": {}}.items():
        (head := tmp_path / "heads" / name).mkdir(parents=True)
        (head / "T1w.nii.gz").write_text("no image")
        (head / "about.json").write_text(json.dumps(about))
    monkeypatch.setattr(heads, "DATA", tmp_path)
    rows = list(heads.run(bench))
    assert [row.name for row in rows if row.missed] == ["poor", "sound", "heads that are refused, of 2"]
    assert capsys.readouterr().err.count("exit status 2") == 2


def test_a_result_is_kept_until_the_code_changes(bench, monkeypatch):
    runs, status = [], SimpleNamespace(returncode=0, stderr="")

    def run(command, **_):
        runs.append(command)
        command[-1].mkdir(exist_ok=True)
        return status

    def measure(code, **settings):
        monkeypatch.setattr(real_runs, "_code", lambda: code)
        return real_runs.measured(replace(bench, **settings), "head", lambda: "scan.nii"), len(runs)

    monkeypatch.setattr(real_runs.subprocess, "run", run)
    out = bench.work / "real/head"
    assert [measure("a"), measure("a"), measure("b", reuse=True), measure("b")] == [(out, 1)] * 3 + [(out, 2)]
    status.returncode = 1
    assert [measure("c"), measure("c", reuse=True)] == [(None, 3), (None, 4)]


@pytest.mark.parametrize(("about", "missed"), [({}, ["mean"]), ({"limits": {"mean": [2.7, 3.7]}}, [])])
def test_a_head_may_have_limits_of_its_own(tmp_path, about, missed):
    (tmp_path / "about.json").write_text(json.dumps(about))
    values = {"cortex": 3.5, "precentral": 3.5, "postcentral": 3.0}
    rows = [(side, name, value) for side in "LR" for name, value in values.items()]
    table = pd.DataFrame(rows, columns=["hemisphere", "name", "thickness_mean"])
    assert score(tmp_path, SimpleNamespace(statistics=table, quality=SimpleNamespace(verdict="pass"))).missed == missed


@pytest.mark.parametrize("change", [scanners.shifted, scanners.softer, scanners.finer, scanners.coarser])
def test_a_change_of_the_grid_leaves_a_blob_in_its_place(change):
    centre = np.array([18.0, 20.0, 21.0])
    blob = 1000 * np.exp(-np.sum((np.indices((40, 40, 40)).T - centre).T ** 2, axis=0) / 18)
    data, affine = change(scanners.Image(blob, np.eye(4)), scanners.Levels(1, 2, 3))
    index = np.average(np.indices(data.shape).reshape(3, -1), axis=1, weights=data.ravel())
    np.testing.assert_allclose(affine[:3] @ [*index, 1], centre, atol=0.001)


def test_mirroring_and_shrinking_are_allowed_for():
    plain = {"L cortex": 2.0, "R cortex": 3.0, "L insula": 3.0, "R insula": 4.0}
    mirrored = {"L cortex": 3.0, "R cortex": 2.2, "L insula": 3.9, "R insula": 3.3}
    assert stability.movement(scanners.mirrored, plain, mirrored) == pytest.approx((0.1, 0.2))
    assert stability.movement(scanners.shrunk, plain, plain) == pytest.approx((0.1, 0.14))


def test_a_false_trend_with_age_is_a_miss():
    age = pd.Series([30.0, 50.0, 70.0])
    regions = {"precentral": 2.8, "pericalcarine": 1.6, "insula": 3.1}
    theirs = pd.DataFrame({f"{side} {name}": value - age / 1000 for side in "LR" for name, value in regions.items()})
    rows = people.thickness_rows(theirs.sub((age - 50) / 250, axis=0), theirs, age)
    missed = {row.name: row.value for row in rows if row.missed}
    assert missed == {"minus FreeSurfer: its trend in ten years": pytest.approx(-0.04)}


def test_tables_show_targets_and_misses_and_replace_their_own(tmp_path):
    def head(name, value, **options):
        return across("head", name, Row("mean", value, "mm", 2, 3), Row("count", 4), **options)

    rows = [*head("a", 2.5), *head("b", 3.25), Row("bias", -0.01234, "mm", -0.1, 0.1), *head("c", 1.0, excused=True)]
    assert [row.line for row in rows if row.missed] == ["b"]
    (page := tmp_path / "page.md").write_text("<!-- table: x -->\n| old |\n\n| older |\n\nText\n| other |\n")
    rewrite(page, "x", markdown(rows))
    assert page.read_text(encoding="utf-8").splitlines() == [
        "<!-- table: x -->",
        "| head | mean, mm | count |",
        "|---|---|---|",
        "| a | 2.50 | 4 |",
        "| b | **3.25** | 4 |",
        "| c | **1.00** | 4 |",
        "| *target* | 2 to 3 |  |",
        "",
        "| figure | value | target |",
        "|---|---|---|",
        "| bias | -0.012 mm | ± 0.1 |",
        "",
        "Text",
        "| other |",
    ]


def test_the_page_has_a_place_for_each_section():
    page = (Path(__file__).parents[2] / "docs/benchmarks.md").read_text(encoding="utf-8")
    assert sorted(re.findall("<!-- table: (.*) -->", page)) == sorted(NAMES)


def test_a_finding_stands_beside_that_of_its_paper():
    cells = {(cell.line, cell.name): cell for cell in experiments.rows("pv-bias", mc.experiment("pv-bias").table)}
    assert len(cells) == 8
    assert cells["3T GM/CSF", "greatest absolute error"].paper == 0.02
