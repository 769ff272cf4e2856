"""`mp2cortex layers`."""

from pathlib import Path
from typing import Any

import click

from ..console import PATH, common
from ..options import label_order_option, orientation_option
from ..program import Listing


@click.command("layers", cls=Listing)
@click.argument("result", type=PATH, required=False)
@click.option("--gm", type=PATH, help="The fraction of grey matter, in place of a result.")
@click.option("--wm", type=PATH, help="The fraction of white matter.")
@click.option("--labels", type=PATH, help="Tissue labels or a LAYNII rim, in place of the fractions.")
@label_order_option
@click.option("--mask", type=PATH, help="With fractions or labels, measure only here.")
@click.option("--layers", type=int, default=3, show_default=True, metavar="N", help="How many layers.")
@click.option("--sample", type=PATH, multiple=True, metavar="IMAGE ...", help="Sample these images or 4-D series.")
@click.option(
    "--transform",
    multiple=True,
    metavar="FILE ...",
    help="What resamples every sample onto the anatomy, in ITK's format, as for -t of antsApplyTransforms: several "
    "are a chain, and [FILE,1] is an inverse.",
)
@click.option("--surfaces/--no-surfaces", default=True, help="Write meshes and vertex maps (the default), or do not.")
@click.option(
    "--output-spaces",
    multiple=True,
    metavar="SPACE ...",
    help="Also write the vertex maps on fsaverage or fsLR. They are always on fsaverage5 and the result's own spaces.",
)
@orientation_option
@click.option("-o", "--output", "out", type=PATH, required=True, metavar="DIR", help="The folder to write.")
@common
def command(out: Path, overwrite: bool, **given: Any) -> None:
    """Divide the cortex into layers of equal volume.

    Writes the equivolume depth, the layers, a rim for LAYNII, depth profiles, and time courses of a series. It works
    on a whole brain or a slab. RESULT, a folder of `run`, adds regions, its T1, meshes and vertex maps.
    """
    from ...api.layers import cortical_layers
    from ...base.execution import stage
    from ...derivatives.layers import OWNER
    from ...io import output

    output.check_folder(out, overwrite=overwrite, owner=OWNER)
    with stage("layers"):
        found = cortical_layers(**given)
    found.save(out, overwrite=overwrite)
