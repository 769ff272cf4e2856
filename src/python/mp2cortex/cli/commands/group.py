"""mp2cortex group"""

from pathlib import Path

import click

from ..console import PATH, common


@click.command()
@click.argument("table", type=PATH)
@click.option("--formula", required=True, metavar="F", help="The fixed effects, such as 'thickness ~ group + age'.")
@click.option("--person", metavar="COLUMN", help="The column of people. Default: participant_id or subject.")
@click.option("--fwhm", type=float, default=0.0, metavar="MM", help="Smooth along the surface first. Default: 0.")
@click.option("-o", "--output", "out", type=PATH, required=True, metavar="DIR", help="The folder to write.")
@common
def command(table: Path, formula: str, person: str | None, fwhm: float, out: Path, overwrite: bool) -> None:
    """Test groups and covariates, per vertex and per region.

    TABLE has a row a scan: its folder in the column `result`, relative to the table; its person in `participant_id`;
    and the covariates. The model is linear, with a random intercept for each person.

    Left of ~ stands thickness, T1, area, area_pial or volume, which includes the subcortical structures. On the right,
    icv is each result's intracranial volume.
    """
    from ...io import output
    from ...study.group import group

    output.check_folder(out, overwrite=overwrite, owner="group")
    group(table, formula, person=person, fwhm=fwhm).save(out, overwrite=overwrite)
