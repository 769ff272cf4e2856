"""``mp2cortex simulate``."""

from pathlib import Path

import click

from ...simulation.features import FEATURES
from ..console import PATH, common

_WITH = "--with"


class _Simulate(click.Command):
    """Takes any number of features after one --with, which click alone does not."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        listing = False
        for word in args:
            if word.startswith("-"):
                listing = word.partition("=")[0] == _WITH
            elif listing and words[-1] != _WITH:
                words.append(_WITH)
            words.append(word)
        return super().parse_args(ctx, words)


@click.command(cls=_Simulate)
@click.option("-o", "--output", "folder", type=PATH, required=True, metavar="DIR", help="The folder to write.")
@click.option(
    "--protocol",
    default="3T",
    show_default=True,
    metavar="NAME|FILE",
    help="3T, 7T, 7T-long, MPRAGE, or an MP2RAGE protocol file that gives MagneticFieldStrength.",
)
@click.option("--seed", default=0, show_default=True, help="Another seed is a rescan: new pose, coil fields and noise.")
@click.option("--voxel-size", default=1.0, show_default=True, metavar="MM", help="From 0.4 to 4.")
@click.option("--noise", default=1.0, show_default=True, help="A multiple of the usual noise at that field strength.")
@click.option("--atrophy", default=0.0, show_default=True, metavar="MM", help="Thin the cortex from its pial side.")
@click.option(
    "--focus",
    type=(float, float, float, float),
    metavar="X Y Z R",
    help="Thin only the cortex within R mm of this place: RAS mm from the middle of the cerebrum.",
)
@click.option("--subject", default=0, show_default=True, help="Another subject has another size and pattern of T1.")
@click.option(
    _WITH,
    "features",
    type=click.Choice(FEATURES),
    multiple=True,
    metavar="FEATURE ...",
    help=f"What real heads have: any of {', '.join(FEATURES)}. None moves a true surface.",
)
@click.option("--myelin", default=1.0, show_default=True, help="A factor on the contrast of --with myelin.")
@click.option("--late-echo", type=float, metavar="S", help="Add an echo of INV2 so many seconds after its first.")
@click.option(
    "--zero-fill",
    type=(float, float, float),
    default=(1.0, 1.0, 1.0),
    metavar="X Y Z",
    help="Fill the complex readouts' k-space with zeros by these factors, as in 1 2 2.",
)
@common
def command(
    folder: Path,
    protocol: str,
    seed: int,
    voxel_size: float,
    noise: float,
    atrophy: float,
    focus: tuple[float, float, float, float] | None,
    subject: int,
    features: tuple[str, ...],
    myelin: float,
    late_echo: float | None,
    zero_fill: tuple[float, float, float],
    overwrite: bool,
) -> None:
    """Simulate a scan of a head, and write it as a BIDS dataset with its truth."""
    from ...base.execution import stage
    from ...io.output import check_folder
    from ...simulation.head import simulate
    from ...simulation.simulation import FILE_PATTERNS

    check_folder(folder, overwrite=overwrite, owner="simulate", patterns=FILE_PATTERNS)
    simulation = simulate(
        protocol,
        seed=seed,
        voxel_size=voxel_size,
        noise=noise,
        atrophy=atrophy,
        focus=focus,
        subject=subject,
        features=features,
        myelin=myelin,
        late_echo=late_echo,
        zero_fill=zero_fill,
    )
    with stage("writing"):
        simulation.save(folder, overwrite=overwrite)
