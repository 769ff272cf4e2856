"""`mp2cortex longitudinal`."""

from pathlib import Path

import click

from ..console import PATH, common


@click.command("longitudinal")
@click.argument("results", type=PATH, nargs=-1, required=True, metavar="OUT_1 OUT_2 ...")
@click.option("--surfaces/--no-surfaces", default=None, help="Make surfaces. Default: if any of the results has them.")
@click.option("-o", "--output", "out", type=PATH, required=True, metavar="DIR", help="The folder to write.")
@common
def command(results: tuple[Path, ...], surfaces: bool | None, out: Path, overwrite: bool) -> None:
    """Measure one person's results together, with one mesh and one set of regions.

    Each keeps the tissue fractions of its own run, and the fine detail of thickness is regularised across the scans.
    DIR gets an ordinary result folder for each time point. The order of the results has no effect.
    """
    from ...io import output
    from ...study.longitudinal import prepare_series

    output.check_folder(out, overwrite=overwrite, owner="longitudinal", patterns=["provenance.json"])
    series = prepare_series(results, surfaces=surfaces)
    series.save(series.measured, out, overwrite=overwrite)
    for name in series.visits:
        click.echo(out / name)
