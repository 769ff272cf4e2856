"""Runs the sections that are asked for, and prints their rows as Markdown tables."""

import importlib
import os
import pkgutil
import platform
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from . import experiments, sections
from .harness import Bench, Row
from .tables import markdown

NAMES = [*sorted(module.name for module in pkgutil.iter_modules(sections.__path__)), *experiments.GRIDS]


def _measure(name: str, bench: Bench) -> Iterator[Row]:
    if name in experiments.GRIDS:
        return experiments.run(name)
    return importlib.import_module(f"{sections.__name__}.{name}").run(bench)


def rewrite(page: Path, name: str, tables: str) -> None:
    """Replace the tables that follow the section's mark."""
    mark = f"<!-- table: {name} -->\n"
    text, count = re.subn(rf"{mark}(\n?\|.*\n)*", lambda _: mark + tables, page.read_text(encoding="utf-8"))
    if count == 0:
        click.echo(f"Warning: {page} has no line {mark.strip()}", err=True)
    page.write_text(text, encoding="utf-8")


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(NAMES))
@click.option("--work", type=click.Path(path_type=Path), default="build/bench", show_default=True, help="For files.")
@click.option(
    "--peers",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The Python of an environment with benchmarks/peers/requirements.txt. Without it, no peer is measured.",
)
@click.option(
    "--release",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The Python of an environment with release 0.2. Without it, nothing is compared with that.",
)
@click.option("--repeats", type=click.IntRange(min=1), default=3, show_default=True, help="The best time counts.")
@click.option("--slow", is_flag=True, help="Also run 0.5 mm voxels and the slow peers, which takes hours.")
@click.option("--patience", type=click.FloatRange(min=1), metavar="SECONDS", help="Stop a peer that takes longer.")
@click.option("--jobs", type=click.IntRange(min=1), default=1, show_default=True, help="Real scans at a time.")
@click.option("--reuse", is_flag=True, help="Take the kept results of real scans even if the code has changed since.")
@click.option("--page", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="Rewrite its tables.")
def main(
    names: tuple[str, ...],
    work: Path,
    peers: Path | None,
    release: Path | None,
    repeats: int,
    slow: bool,
    patience: float | None,
    jobs: int,
    reuse: bool,
    page: Path | None,
) -> None:
    """Measure the named sections, or all of them. The exit status is 1 if a target is missed."""
    work.mkdir(parents=True, exist_ok=True)
    bench = Bench(work.resolve(), peers, repeats, slow, patience, release, jobs, reuse)
    click.echo(f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    missed = 0
    for name in names or NAMES:
        click.echo(f"\n## {name}\n")
        rows = list(_measure(name, bench))
        click.echo(tables := markdown(rows), nl=False)
        missed += sum(row.missed for row in rows)
        if page:
            rewrite(page, name, tables)
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()
