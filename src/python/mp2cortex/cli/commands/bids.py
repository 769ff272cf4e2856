"""`mp2cortex bids`."""

import os
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...base.errors import InputError, ProcessingError
from ...base.execution import pass_over, recording, stage, warn
from ...base.progress import listening
from ..console import PATH, common
from ..options import (
    atlas_options,
    b1_nominal_option,
    label_order_option,
    method_options,
    orientation_option,
    protocol_options,
)
from ..program import Listing

if TYPE_CHECKING:
    from ...cohort.planning import Task
    from ...model.scan import Options

_LABEL, _SESSION = "--participant-label", "--session-label"
#: Other spellings that BIDS Apps take.
_SPELLINGS = {
    "--participant_label": _LABEL,
    "--session_label": _SESSION,
    "--bids_filter_file": "--bids-filter-file",
    "--n_cpus": "--nprocs",
    "--n-cpus": "--nprocs",
}


class _BidsApp(Listing):
    spellings = _SPELLINGS


@click.command("bids", cls=_BidsApp)
@click.argument("bids_dir", type=PATH)
@click.argument("out", type=PATH)
@click.argument("level", type=click.Choice(["participant", "group"]))
@click.option(_LABEL, "participants", multiple=True, metavar="LABEL ...", help="Only these subjects. Default: all.")
@click.option(_SESSION, "sessions", multiple=True, metavar="LABEL ...", help="Only these sessions. Default: all.")
@click.option(
    "--bids-filter-file", type=PATH, help="A JSON file of the entities that mp2rage, t1w, t1map and tb1map must have."
)
@click.option("--dry-run", is_flag=True, help="Show each scan's files and protocol, and write nothing.")
@click.option(
    "--jobs", type=click.IntRange(min=1), metavar="N", help="Scans at once. Default: as cores and memory allow."
)
@click.option(
    "--nprocs", type=click.IntRange(min=1), metavar="N", help="Cores for all scans together. Default: all available."
)
@click.option("--scheduler", metavar="ADDRESS", help="Use a running Dask scheduler, such as tls://node:8786.")
@click.option("--t1w", is_flag=True, help="Measure the T1w images, even where a session has MP2RAGE.")
@click.option("--b1/--no-b1", default=True, help="Use the dataset's B1+ maps (the default), or do not.")
@click.option(
    "--b1-from", type=PATH, help="A folder of B1+ maps, such as a derivative, to use before the dataset's own."
)
@b1_nominal_option
@protocol_options
@click.option("--edits", type=PATH, help="A folder of your own masks and labels, named as those of the results.")
@orientation_option
@label_order_option
@atlas_options
@method_options
@common
@click.version_option(package_name="mp2cortex")
def command(
    bids_dir: Path,
    out: Path,
    level: str,
    participants: tuple[str, ...],
    sessions: tuple[str, ...],
    bids_filter_file: Path | None,
    dry_run: bool,
    jobs: int | None,
    nprocs: int | None,
    scheduler: str | None,
    t1w: bool,
    b1: bool,
    b1_from: Path | None,
    edits: Path | None,
    options: "Options",
    overwrite: bool,
    **shared: Any,
) -> None:
    """Measure every scan of a BIDS dataset.

    The level `participant` skips the scans that are finished, and redoes those whose inputs or options have changed,
    or whose result is of another version. What it replaces is kept in OUT/sourcedata/earlier-versions. --overwrite
    redoes all, and keeps only the results of other versions. --threads counts for each scan. The level `group` then
    writes one table of all scans and regions, and a page that ranks the scans by quality.
    """
    if level == "group":
        from ...cohort.summary import summarise

        if dry_run:
            raise InputError("--dry-run shows what `participant` would do: it does not go with `group`")
        if bids_filter_file:
            warn("--bids-filter-file chooses what `participant` measures: `group` joins every result that is there")
        click.echo(f"Ranking: {summarise(bids_dir, out, participants, sessions)}")
        return

    from ...cohort.filters import Filters
    from ...cohort.planning import plan, shared_inputs, with_edits
    from ...cohort.sessions import check_one_scan_a_session
    from ...inputs.given import Inputs
    from ...model.scan import check_options

    if (jobs or nprocs) and scheduler:
        raise InputError(
            f"--{'jobs' if jobs else 'nprocs'} sizes the local cluster: leave out either it or --scheduler"
        )
    if nprocs and (needed := (jobs or 1) * (click.get_current_context().params["count"] or 1)) > nprocs:
        raise InputError(
            f"--jobs and --threads ask for {needed} cores, but --nprocs allows {nprocs}: change one of them"
        )
    if b1_from and not b1:
        raise InputError("--b1-from names B1+ maps to use: leave out either it or --no-b1")
    if out.resolve() == bids_dir.resolve():
        raise InputError(f"the results cannot go into the dataset itself: try {out / 'derivatives' / 'mp2cortex'}")
    check_options(options)
    filters = Filters.read(bids_filter_file) if bids_filter_file else None
    # A dry run shows what is passed over in its own output, and not as progress.
    with recording() as record, listening(lambda _: None) if dry_run else nullcontext():
        try:
            tasks = plan(
                bids_dir,
                shared_inputs(Inputs(**shared)),
                participants=participants,
                sessions=sessions,
                filters=filters,
                t1w=t1w,
                b1=b1,
                b1_from=b1_from,
                skip=out,
            )
            if edits:
                tasks = with_edits(tasks, edits, out)
            if options.for_fmriprep:
                check_one_scan_a_session(tasks, out)
        finally:
            if dry_run and record.unused:
                lines = "".join(f"  {file}: {why}\n" for file, why in record.unused.items())
                click.echo(f"Not used by any scan:\n{lines}".replace(f"{bids_dir.absolute()}{os.sep}", ""))
    if dry_run:
        _preview(tasks, bids_dir, out, options, overwrite)
    else:
        _measure(tasks, out, options, jobs=jobs, cores=nprocs, scheduler=scheduler, overwrite=overwrite)


def _preview(tasks: list["Task"], root: Path, out: Path, options: "Options", overwrite: bool) -> None:
    from ...cohort.ledger import Entry
    from ...cohort.preview import preview

    counts = Counter[str]()
    for task in tasks:
        state = "new" if overwrite else Entry(out, task.prefix).state(task.inputs, options)
        text, possible = preview(task, state, root)
        counts["cannot be measured" if not possible else "finished" if state == "finished" else "to do"] += 1
        click.echo(f"{text}\n")
    click.echo(f"Scans: {', '.join(f'{count} {words}' for words, count in sorted(counts.items(), reverse=True))}")


def _measure(tasks: list["Task"], out: Path, options: "Options", **how: Any) -> None:
    from ...cohort.participants import run_participants

    given = click.get_current_context().params
    counts, failed, kept = Counter[str](), [], set[Path]()
    with stage(f"scans found: {len(tasks)}"):
        for number, outcome in enumerate(run_participants(tasks, out, options, threads=given["count"], **how), start=1):
            counts[outcome.status] += 1
            for folder in set(outcome.kept) - kept:
                kept.add(folder)
                click.echo(f"Warning: earlier results are being replaced, and are kept in {folder}.", err=True)
            for warning in outcome.warnings:
                click.echo(f"Warning: {outcome.prefix}: {warning}", err=True)
            for file, why in outcome.unused.items():
                pass_over(file, why)
            if outcome.status == "failed":
                failed.append(outcome.prefix)
                click.echo(f"[{number}/{len(tasks)}] {outcome.prefix} failed: {outcome.message}", err=True)
            elif not given["quiet"]:
                words = f"done, quality: {outcome.message}" if outcome.status == "done" else "skipped: it is finished"
                click.echo(f"[{number}/{len(tasks)}] {outcome.prefix} {words}", err=True)
    click.echo(f"Scans: {', '.join(f'{counts[status]} {status}' for status in ('done', 'skipped', 'failed'))}")
    if failed:
        raise ProcessingError(f"{len(failed)} of {len(tasks)} scans failed: {', '.join(failed)}")
