"""Which voxels are brain.

Dura, sinus and vessels can be as bright as grey matter, so brightness cannot remove them. What sets cortex apart is
that it lies on white matter: it can be reached from there within a few mm, without first crossing something darker.
"""

import numpy as np

from .. import _core
from ..errors import InputError
from ..imageops.grids import local_average, smooth
from ..imageops.morphology import Spacing, closed, dilate, erode, filled, large_components, opened
from ..preprocessing.image import Preprocessed, roughness
from ..scan import Scan
from ..volume import Array, Volume
from .classes import majorities

#: The longest path from white matter through grey, mm. The thickest cortex is 5 mm.
REACH = 7.0
#: A path is lengthened by this many mm for each unit of the tissue scale that it climbs, beyond a step of `RIPPLE`.
CLIMB, RIPPLE = 15.0, 0.06
#: On the tissue scale, a voxel above this holds little but tissue.
SOLID = 1.8
#: On the tissue scale, nothing in the brain is brighter than this; fat and flowing blood are.
BRIGHTEST = 3.8
#: Bone, air and dura give less than this share of the signal that brain tissue of the same T1 would.
LEAST_DENSITY = 0.7
#: Where UNI is this many times as rough as in most of the brain, there is next to no signal.
ROUGHEST = 2.5
#: Sheets and strands thinner than twice this many mm are membranes and vessels: a gyrus is thicker.
THINNEST = 1.5
#: The mask spans sulci and cisterns up to twice this wide, mm.
SPAN = 6.0
#: Beside the tissue, a voxel above this on the tissue scale is dura, vessel or the noise of bone.
FOREIGN = 1.75


def plausible(scan: Scan, contrast: Preprocessed, scale: Volume, brain: Array) -> Array:
    """Where the signal could be that of GM or WM. `brain` is a rough mask."""
    candidates = (scale.data > 1.5) & (scale.data < BRIGHTEST)
    if scan.uni is None or contrast.magnitude is None:
        return candidates
    if scan.inv2 is None:
        # At 7 T the noise of bone and air is as bright as WM. Cortex beside it is spared, by being darker.
        rough = smooth(roughness(scan.uni), min(scale.spacing)).data
        noisy = opened(rough > ROUGHEST * np.median(rough.T[brain.T][::7]), 2.5, scale.spacing)
        return candidates & ~(noisy & (scale.data > 2.3))
    magnitude = contrast.magnitude.data
    csf, gm, wm = (np.median(magnitude.T[part.T][::7]) for part in majorities(scale.data, brain))
    share = np.clip(scale.data, 1, 3) - 2
    density = magnitude / (gm + share * np.where(share > 0, wm - gm, gm - csf))
    # Against the tissue nearby, so that a lobe in a dark part of the coil is kept.
    nearby = local_average(scale.with_data(density), candidates & brain, 12.0, default=1.0)
    result: Array = candidates & (density > LEAST_DENSITY * nearby)
    return result


def grow_tissue(scale: Volume, allowed: Array, white_zone: Array, certain: Array, likely: Array) -> Array:
    """The voxels that are mostly GM or WM of the brain.

    They are among `allowed`, and grow from the white matter within `white_zone` and from `certain`. Where brain is
    `likely`, they may lie twice as far from it: at the poles and in the cerebellum, it is often too fine to show.
    """
    white = large_components(opened(allowed & white_zone & (scale.data > 2.5), 1.0, (1.0, 1.0, 1.0)), 0.05)
    if not white.any():
        raise InputError(f"found no white matter in {scale.name}")
    # Paths run cheaply along blades of white matter too thin for the seed, and may brighten a little along them.
    cost = np.where(allowed, np.clip(1 - 1.5 * (scale.data - 2.15), 0.4, 1), np.float32(np.inf))
    cost = np.where(likely & erode(allowed & (scale.data > SOLID), 1.0), np.minimum(cost, np.float32(0.5)), cost)
    height = np.minimum(scale.data, 1.4 + 0.3 * scale.data)
    seeds = white | (certain & allowed)
    reached = _core.propagate(seeds.view("u1"), scale.spacing, cost, REACH, height, CLIMB, RIPPLE)[0].view(bool)
    body = large_components(opened(reached, THINNEST, scale.spacing) | seeds, 0.05)
    tissue: Array = reached & dilate(body, 1.0)
    # What it encloses is brain too, whatever its signal.
    return tissue | (filled(tissue) & (scale.data > 1.5))


def with_sulci(tissue: Array, spacing: Spacing) -> Array:
    """The tissue, the gaps between its folds, and one voxel around it."""
    wider: Array = closed(tissue, SPAN, spacing) | dilate(tissue, 1.0)
    return wider


def enclose(tissue: Array, scale: Volume) -> Array:
    """The brain mask: the tissue, the voxels that hold its edge, and the CSF among it."""
    foreign = (scale.data > FOREIGN) & ~tissue
    mask = with_sulci(tissue, scale.spacing) & ~foreign
    return filled(large_components(closed(mask, THINNEST, scale.spacing), 0.05))
