"""Runs on real T1-weighted scans. Their results are kept, and serve later benchmarks for as long as the code stays."""

import hashlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

import mp2cortex
from mp2cortex import _core

from .harness import MP2CORTEX, Bench

DATA = Path(os.environ.get("MP2CORTEX_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared/data")
#: The options of a run of which only the table and the verdict are wanted.
TABLE_ONLY = ("--no-surfaces", "--slim")

Item = TypeVar("Item")


@cache
def _code() -> str:
    """A digest of the package: its Python, its data and its compiled module."""
    package = Path(mp2cortex.__file__).parent
    files = sorted(file for file in package.rglob("*") if file.is_file() and file.suffix not in (".pyc", ".so"))
    digest = hashlib.sha256()
    for file in (*files, Path(_core.__file__)):
        digest.update(file.read_bytes())
    return digest.hexdigest()


def measured(bench: Bench, name: str, scan: Callable[[], Path], *options: str) -> Path | None:
    """The folder `real/name` with the result of `run`, or None if the scan is refused or the run fails.

    `scan` gives the image, and is called only if no kept result serves. A refusal is not kept.
    """
    out = bench.work / "real" / name
    stamp, code = out.with_name(f"{out.name}.code"), _code()
    if out.exists() and stamp.exists() and (bench.reuse or stamp.read_text() == code):
        return out
    stamp.unlink(missing_ok=True)
    out.parent.mkdir(parents=True, exist_ok=True)
    threads = [f"--threads={max((os.cpu_count() or 1) // bench.jobs, 1)}"] if bench.jobs > 1 else []
    command = [*MP2CORTEX, "run", "--t1w", scan(), *options, *threads, "--quiet", "--overwrite", "-o", out]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        print(f"{name}: exit status {done.returncode}\n{done.stderr.strip()}", file=sys.stderr)
        return None
    stamp.write_text(code)
    return out


def each(bench: Bench, measure: Callable[[Item], Path | None], items: Iterable[Item]) -> dict[Item, Path | None]:
    """What `measure` gives for every item, `bench.jobs` at a time."""
    items = list(items)
    with ThreadPoolExecutor(bench.jobs) as pool:
        return dict(zip(items, pool.map(measure, items), strict=True))


def measured_heads(bench: Bench, heads: Iterable[Path]) -> dict[Path, Path | None]:
    """Default runs on these folders of `DATA/heads`."""
    return each(bench, lambda head: measured(bench, f"heads/{head.name}", lambda: head / "T1w.nii.gz"), heads)
