"""Cutting the cerebral cortex out of a whole brain's fractions."""

import numpy as np

from ..imageops.grids import NEIGHBOURS, smooth
from ..imageops.morphology import components, dilate, filled, large_components, marked_components
from ..model.cortex import Ribbon
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from ..segmentation.structures import SMALL_PART, is_cerebrum, is_limbic, sides

#: Fractions of WM: a trace that may be a thin blade, the white boundary, and next to nothing else.
TRACE, BOUNDARY, SOLID = 0.25, 0.5, 0.75
#: An island is a vessel if over this share of it lies within `COVER` mm of the outside. Thin cortex is that thick.
EXPOSED, COVER = 0.25, 1.5
#: mm, or voxels if they are under 1 mm. White matter this close to the outside lies bare.
BARE = 1.6


def extract_ribbon(gm: Volume, wm: Volume, segmentation: Segmentation) -> Ribbon:
    """Drop cerebellum, brainstem and arteries, and count ventricles, deep nuclei and whatever WM encloses as WM."""
    side = sides(segmentation.structures.data)
    cerebrum = is_cerebrum(segmentation.structures.data)
    inside = (side > 0) & ~cerebrum
    if not segmentation.is_slab:
        inside |= _enclosed(wm.data, inside, cerebrum)
        blood = wm.data * _vessels(gm, wm, inside, cerebrum)
        # Blood is so bright that a little of it hides the cortex in the same voxel, which is taken from the neighbours.
        gm = gm.with_data(gm.data + blood * smooth(gm, max(gm.spacing) * NEIGHBOURS).data)
        wm = wm.with_data(wm.data - blood)
    outside = cerebrum & ~inside
    limbic = is_limbic(segmentation.structures.data)
    return Ribbon(
        gm=gm.with_data(gm.data * outside),
        wm=wm.with_data(np.where(inside, np.float32(1), wm.data * outside)),
        limbic=wm.with_data((1 - wm.data) * limbic),
        limbic_gm=gm.with_data(gm.data * limbic),
        side=gm.with_data(side),
        cortex=gm.with_data((outside & (segmentation.regions.data > 0)).view("u1")),
    )


def _enclosed(wm: Array, inside: Array, cerebrum: Array) -> Array:
    """Lesions, perivascular spaces and the claustrum, with their mixed border."""
    white, solid = inside | (cerebrum & (wm > BOUNDARY)), cerebrum & (wm > SOLID)
    holes = dilate(filled(white) & ~white, 1.0) & cerebrum
    enclosed: Array = filled(inside | solid | holes) & ~solid
    return enclosed


def _vessels(gm: Volume, wm: Volume, inside: Array, cerebrum: Array) -> Array:
    """Arteries and marrow, which are as bright as WM but no part of its body. They would start lines of their own.

    The other islands are faint and lie under grey matter: they are pieces of thin blades.
    """
    white = inside | (cerebrum & (wm.data > TRACE))
    outside = gm.data + wm.data < BOUNDARY
    # An artery may touch white matter, but somewhere on its way there it lies bare.
    x, y, z = (max(step, 1.0) for step in gm.spacing)
    body = large_components(inside | (white & ~dilate(outside, BARE, (x, y, z))), SMALL_PART, corners=True)
    islands = white & ~dilate(body, BARE, (x, y, z))
    at = np.flatnonzero(islands.T)
    labels = components(islands, corners=True).ravel("F")[at]
    exposed = dilate(outside, COVER, gm.spacing).ravel("F")[at]
    marked = islands & (wm.data > SOLID)
    marked.T.flat[at[(np.bincount(labels, exposed) > EXPOSED * np.bincount(labels))[labels]]] = True
    vessels = marked_components(islands, marked, corners=True)
    with_edge: Array = dilate(vessels, 1.0) & (vessels | ~white)
    return with_edge
