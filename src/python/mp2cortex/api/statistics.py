"""The table by region, from any images."""

from collections.abc import Mapping

import pandas as pd

from ..inputs.segmentations import read_fraction
from ..io import images
from ..io.images import ImageLike
from ..model.volume import Volume
from ..parcellation.statistics import tabulate
from ..segmentation import template


def regional_statistics(
    thickness: ImageLike,
    regions: ImageLike,
    *,
    names: Mapping[int, tuple[str, str]] | None = None,
    gm: ImageLike | None = None,
    t1: ImageLike | None = None,
    depth: ImageLike | None = None,
) -> pd.DataFrame:
    """A row for each region, after one named "cortex" for each hemisphere.

    `names` maps each label of `regions` to its name and hemisphere, "L" or "R"; the default is Desikan-Killiany's, with
    FreeSurfer's numbers. Thickness is averaged over the area of the cortex, not over its voxels, of which thick cortex
    has more: with `depth`, over the voxels at the mid-surface. `coverage` is the share of the region's voxels that have
    a thickness, and `volume` is in mm3. With the fraction `gm`, only voxels that are mostly GM count towards coverage,
    and each adds its fraction to the volume.
    `t1_middepth`, in seconds, is the median of `t1` where `depth` is near 0.5, and needs both.
    """
    measured = images.read(thickness, "thickness")

    def read(image: ImageLike | None, role: str) -> Volume | None:
        return None if image is None else images.read_on(image, role, measured)

    return tabulate(
        measured,
        images.read_on(regions, "regions", measured),
        template.region_names() if names is None else names,
        gm=None if gm is None else read_fraction(gm, "grey matter", measured),
        t1=read(t1, "T1"),
        depth=read(depth, "depth"),
    )
