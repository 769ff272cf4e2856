"""Time, memory and size of `run`, `longitudinal` and `compare` on the simulated 3 T head, against release 0.2."""

import sys
from collections.abc import Iterator
from pathlib import Path

from mp2cortex import Result

from ..harness import MP2CORTEX, Bench, Row, Usage
from ..heads import inputs, simulated


def _megabytes(folder: Path) -> float:
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file()) / 1e6


def _beside_release(bench: Bench, *arguments: object, out: str) -> list[Usage | None]:
    """Of today's program and of the release. Each works in a folder of its own, for which "{}" stands."""
    programs = {"today": MP2CORTEX, "release": bench.release and (bench.release, "-m", "mp2cortex")}
    words = [*map(str, arguments), "--overwrite", "-o", f"{{}}/{out}"]
    commands = [
        (*program, *(word.replace("{}", str(bench.work / name)) for word in words))
        for name, program in programs.items()
        if program
    ]
    return [*bench.in_turns(*commands), None][:2]


def _cpu_rows(name: str, today: Usage, release: Usage | None, speedup: float) -> Iterator[Row]:
    yield Row(f"`{name}`: CPU time", today.cpu, "s")
    yield Row(f"`{name}`: speed against release 0.2", release and release.cpu / today.cpu, at_least=speedup)


def _loading(bench: Bench, result: Path) -> Iterator[Row]:
    (table,) = result.rglob("*_stats.tsv")
    scripts = (
        f"import mp2cortex; mp2cortex.Result.load({str(result)!r}).statistics",
        f"import pandas; pandas.read_csv({str(table)!r}, sep='\\t')",
    )
    ours, pandas = bench.in_turns(*((sys.executable, "-c", script) for script in scripts))
    yield Row("`Result.load(...).statistics`: CPU time, against pandas alone", ours.cpu / pandas.cpu, at_most=1.25)
    yield Row("the same: memory, against pandas alone", ours.memory / pandas.memory, at_most=1.25)


def run(bench: Bench) -> Iterator[Row]:
    scan, today = inputs(simulated(bench, "3T")), bench.work / "today"
    whole, release = _beside_release(bench, "run", *scan, "--threads=1", out="first")
    yield from _cpu_rows("run --threads 1", whole, release, 1.5)
    bare = _beside_release(bench, "run", *scan, "--no-surfaces", "--threads=1", out="bare")
    yield from _cpu_rows("run --no-surfaces --threads 1", *bare, 1.25)
    two, release = _beside_release(bench, "run", *inputs(simulated(bench, "3T-rescan")), "--threads=2", out="second")
    yield Row("`run --threads 2`: wall time", two.wall, "s")
    yield Row("`run --threads 2`: speed against release 0.2", release and release.wall / two.wall, at_least=1.25)
    yield Row("`run`: memory, on one thread or two", max(whole.memory, two.memory), "GB", at_most=1.2)

    series = bench.command(
        "longitudinal", today / "first", today / "second", "--threads=1", "--overwrite", "-o", today / "series"
    )
    yield Row("`longitudinal` on two results: CPU time, against one `run`", series.cpu / whole.cpu, at_most=1.5)
    yield Row("the same: memory, against one `run`", series.memory / whole.memory, at_most=1)
    compared, release = _beside_release(bench, "compare", "{}/first", "{}/second", "--threads=1", out="compared")
    yield from _cpu_rows("compare --threads 1", compared, release, 3)
    yield Row("`compare --threads 1`: memory", compared.memory, "GB", at_most=0.8)
    yield from _loading(bench, today / "first")

    size = _megabytes(today / "first")
    yield Row("a result on disk", size, "MB")
    yield Row("the same, against release 0.2", bench.release and size / _megabytes(bench.work / "release/first"))
    Result.load(today / "first").save(today / "slim", overwrite=True, slim=True)
    yield Row("with `--slim`", _megabytes(today / "slim"), "MB", at_most=20)
