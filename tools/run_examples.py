"""Run the examples in README.md and docs/, and those of earlier releases: python tools/run_examples.py [PAGE ...]

docs/development.md says which blocks run, and which files they find.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from bisect import bisect
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RELEASES = ROOT / "tests/releases"
#: mm. Coarse enough for a run to take seconds, and fine enough to give a cortex.
VOXEL_SIZE = "2"
#: Seconds, so that an example that hangs fails with its name.
PATIENCE = 900

RUNNABLE = {"python": "python", "py": "python", "sh": "sh", "bash": "sh", "shell": "sh"}
FENCE = re.compile(r"^(?P<indent> *)```(?P<language>\w*)[^\n]*\n(?P<code>.*?)^(?P=indent)```", re.MULTILINE | re.DOTALL)
NOT_RUN = re.compile(r"<!-- not run: [^\n]+ -->\s*\Z")
AFRESH = "<!-- examples start afresh -->"
SCAN = {"uni": "anat/*_UNIT1", "inv1": "anat/*_inv-1_MP2RAGE", "inv2": "anat/*_inv-2_MP2RAGE", "b1": "fmap/*_TB1map"}


@dataclass(frozen=True)
class Example:
    language: str
    code: str
    line: int = field(compare=False)


def examples(page: Path) -> list[Example]:
    text = page.read_text(encoding="utf-8")
    return [
        Example(
            RUNNABLE[block["language"]],
            re.sub(f"(?m)^{block['indent']}", "", block["code"]),
            text.count("\n", 0, block.start("code")) + 1,
        )
        for block in FENCE.finditer(text)
        if block["language"] in RUNNABLE and not NOT_RUN.search(text, 0, block.start())
    ]


@dataclass(frozen=True)
class Series:
    """Examples of one page that run in order, in one folder and with shared variables."""

    page: Path
    number: int
    examples: tuple[Example, ...]


def series_of(page: Path) -> list[Series]:
    """The page's examples, divided wherever it says that they start afresh."""
    starts = [number for number, line in enumerate(page.read_text(encoding="utf-8").splitlines()) if line == AFRESH]
    groups = groupby(examples(page), lambda example: bisect(starts, example.line))
    return [Series(page, number, tuple(group)) for number, (_, group) in enumerate(groups)]


def pages_of(root: Path) -> list[Path]:
    """The README and the docs in that folder, as far as they have examples."""
    return [page for page in (*root.glob("README.md"), *sorted(root.glob("docs/**/*.md"))) if examples(page)]


def every_series(root: Path, releases: Path) -> list[Series]:
    """Today's series, and those of the releases that they do not cover.

    A series covers another if it begins with all of the other's examples, since it then runs the same code on the same
    files.
    """
    chosen = [series for page in pages_of(root) for series in series_of(page)]
    for record in sorted(releases.glob("*/pages"), reverse=True):
        for promised in (series for page in pages_of(record) for series in series_of(page)):
            if not any(other.examples[: len(promised.examples)] == promised.examples for other in chosen):
                chosen.append(promised)
    return chosen


def run_here(series: Series) -> None:
    """Run the examples in this process and folder."""
    page, namespace = series.page, {"__name__": "__main__"}
    for example in series.examples:
        print(f"-- {page.name}:{example.line}", flush=True)
        if example.language == "python":
            # The blank lines give a traceback the page's own line numbers.
            exec(compile("\n" * (example.line - 1) + example.code, page, "exec"), namespace)
        elif status := subprocess.run(["bash", "-euo", "pipefail", "-c", example.code]).returncode:
            sys.exit(f"exit status {status}")


def mp2cortex(*arguments: str | Path) -> None:
    subprocess.run([sys.executable, "-m", "mp2cortex", *arguments, "--quiet"], check=True)


def simulate(folder: Path, *options: str) -> Path:
    mp2cortex("simulate", "--voxel-size", VOXEL_SIZE, *options, "-o", folder)
    return folder


def copy_image(dataset: Path, pattern: str, stem: Path) -> None:
    for suffix in (".nii.gz", ".json"):
        shutil.copy(next(dataset.glob(f"sub-01/{pattern}{suffix}")), f"{stem}{suffix}")


def measure(dataset: Path, folder: Path) -> None:
    scan = [f"--{role}={next(dataset.glob(f'sub-01/{pattern}.nii.gz'))}" for role, pattern in SCAN.items()]
    mp2cortex("run", *scan, "-o", folder)


def prepare(files: Path, code: str, pool: ThreadPoolExecutor) -> None:
    """Make the files that every series starts with. The costly ones are made only if `code` names them."""
    bids = files / "bids"
    if not bids.exists():
        simulate(bids)
    for role, pattern in SCAN.items():
        copy_image(bids, pattern, files / role)
    shutil.copy(bids / "protocol.json", files)
    for name in ("gm", "wm", "csf", "mask", "labels"):
        shutil.copy(bids / f"truth/{name}.nii.gz", files)

    with tempfile.TemporaryDirectory() as scratch:
        recipes = {
            "result": lambda: measure(bids, files / "result"),
            "result-rescan": lambda: measure(simulate(Path(scratch, "rescan"), "--seed=1"), files / "result-rescan"),
            "t1w.nii.gz": lambda: copy_image(
                simulate(Path(scratch, "t1w"), "--protocol=MPRAGE"), "anat/*_T1w", files / "t1w"
            ),
        }
        jobs = [pool.submit(make) for name, make in recipes.items() if name in code and not (files / name).exists()]
        for job in jobs:
            job.result()


def run_series(series: Series, files: Path) -> bool:
    page, start = series.page, time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        outcome = subprocess.run(
            [sys.executable, Path(__file__).resolve(), f"--here={series.number}", page],
            cwd=shutil.copytree(files, Path(scratch, "work")),
            env=os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=PATIENCE,
        )
    verdict = f"FAILED\n{outcome.stdout}" if outcome.returncode else "ok"
    name = f"{page.name} of {page.relative_to(RELEASES).parts[0]}" if page.is_relative_to(RELEASES) else page.name
    name += f", from line {series.examples[0].line}"
    print(f"{name:42} {len(series.examples):3} examples {time.perf_counter() - start:5.0f} s  {verdict}", flush=True)
    return outcome.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", type=Path, metavar="PAGE", help="Default: all.")
    parser.add_argument("--files", type=Path, metavar="DIR", help="Keep the head and its results here, and reuse them.")
    parser.add_argument("--jobs", type=int, default=2, help="Series of examples at a time.")
    parser.add_argument("--here", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here is not None:
        return run_here(series_of(arguments.pages[0])[arguments.here])

    named = [series for page in arguments.pages for series in series_of(page.resolve())]
    chosen = named if arguments.pages else every_series(ROOT, RELEASES)
    if not chosen:
        sys.exit("There is no example to run.")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(arguments.jobs) as pool:
        files = (arguments.files or Path(scratch)).resolve()
        files.mkdir(parents=True, exist_ok=True)
        prepare(files, "".join(example.code for series in chosen for example in series.examples), pool)
        passed = list(pool.map(lambda series: run_series(series, files), chosen))
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
