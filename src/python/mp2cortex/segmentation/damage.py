"""Cortex that is destroyed or absent: at a lesion, a cut or blank slices, or for no reason that shows.

The scan is held against the template under the affine alone, since a warp would bend the template to the damage.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..base.execution import doubt
from ..imageops.grids import resample
from ..imageops.morphology import closed, components, dilate, distance_within, marked_components
from ..model.aseg import LESION
from ..model.scan import Scan
from ..model.segmentation import Segmentation
from ..model.tissue_scale import PURE
from ..model.volume import Array, Volume
from . import cuts, template
from .structures import is_deep
from .template import Part

CUT_OFF, BLANK_SLICES, MISSING = "cut off", "blank slices", "missing cortex"
CAUSES = LESION, CUT_OFF, BLANK_SLICES, MISSING

# Constants without a stated origin are empirical.
#: mm. Cortex this near to damage is doubted with it, and the template's cortex lies about this far from a brain's own.
RIM = 3.0
#: mm. Cortex this near to the mask of a lesion, or in the next voxel, has lost a boundary to it.
TOUCH = 1.5
#: mm. A lesion holds a ball without white matter, whose radius exceeds the template's own distance from white matter by
#: this much. Chosen with 29 real heads in view: the sound ones reach 7.2 mm.
LESION_RADIUS = 8.5
#: mm. Sulci reach `SULCAL_REACH` into the template's white matter. Deeper, the ball's radius falls to `DEEP_RADIUS`.
SULCAL_REACH, DEEP_RADIUS = 4.0, 6.0
#: mm. The lesion takes in the balls of this radius, a gyrus's cortex on both sides, within `LESION_REACH` of those.
LESION_EDGE, LESION_REACH = 5.0, 10.0
#: In steps from grey to white above grey. What is brighter is no white matter, but blood or an enhancing mass.
BRIGHT = 2.0
#: mm from the template's ventricles: the zone in which no lesion is centred, and that which enlarged ones may fill.
NEAR_VENTRICLES, WIDEST_VENTRICLES = 10.0, 15.0
#: mm. A closing of this radius spans the template's sulci.
SULCUS = 4.0
#: Cortex is missing where a patch of the template's, of this many mm3, has none within this many mm. The sound heads
#: have up to 400 mm3 of that in all.
SMALLEST_GAP, FARTHEST_CORTEX = 1000.0, 8.0
#: mm. More than any distance that is compared here.
FAR = 36.0


@dataclass(frozen=True)
class Damage:
    """By cause, boolean voxels."""

    #: On the scan's grid: where any cortex that was found is in doubt.
    spoiled: dict[str, Array]
    #: On the grid of `expected_regions`: where any cortex that was not found is lost.
    lost: dict[str, Array]


def find_damage(scan: Scan, image: Volume, segmentation: Segmentation, gm: Volume, wm: Volume) -> Damage:
    """From a whole brain's fractions and its `image` without bias."""
    damage = Damage({}, {})
    if (blank := cuts.blank_slices(scan, wm.with_data(wm.data > 0.5))).any():
        # They pass for CSF, and so move its level and the thickness everywhere.
        doubt("Blank slices", f"{scan.grid.name} has blank slices, or ones without numbers, in the brain", certain=True)
        damage.spoiled[BLANK_SLICES] = dilate(blank, RIM, wm.spacing)
    known = scan.lesion.data > 0 if scan.lesion else np.zeros(wm.shape, bool, order="F")
    if known.any():
        damage.spoiled[LESION] = dilate(known, max(TOUCH, *wm.spacing), wm.spacing)
        # The template's sulci lie elsewhere than the scan's, so one may cross a lesion that white matter encloses.
        beyond_white = dilate((wm.data < 0.5) & ~is_deep(segmentation.structures.data), 1.0)
        damage.lost[LESION] = in_template(marked_components(known, known & beyond_white, corners=True), segmentation)
    if segmentation.is_slab:
        return damage
    grid, wm = expected_regions(), wm.with_data(np.maximum(wm.data, known | damage.spoiled.get(BLANK_SLICES, False)))
    if (lesion := _lesion(image, segmentation, gm, wm, inverted=scan.uni is not None)).any():
        size = np.count_nonzero(lesion) * grid.voxel_volume / abs(np.linalg.det(segmentation.to_template)) / 1000
        doubt("Lesion", f"{scan.grid.name} has a cavity or a mass of roughly {size:.0f} ml: give its mask as --lesion")
        around = grid.with_data(dilate(lesion, RIM, grid.spacing))
        in_scan = resample(around, wm, segmentation.to_template, nearest=True).data
        damage.lost[LESION] = around.data | damage.lost.get(LESION, False)
        damage.spoiled[LESION] = in_scan | damage.spoiled.get(LESION, False)

    tissue = gm.data + wm.data >= 0.5
    if (
        faces := cuts.cut_faces(scan, segmentation, tissue, wm.data > np.maximum(gm.data, 1 - gm.data - wm.data))
    ).any():
        damage.spoiled[CUT_OFF] = edge = dilate(faces[0] | faces[1] | faces[2], RIM, wm.spacing)
        near = dilate(in_template(edge, segmentation), FARTHEST_CORTEX, grid.spacing)
        damage.lost[CUT_OFF] = near & ~in_template(~cuts.void(scan, segmentation), segmentation)

    return damage


def absent_cortex(lost: dict[str, Array], cortex: Array, segmentation: Segmentation) -> dict[str, Array]:
    """By cause, the template's cortex that is not among the boolean voxels `cortex`. `lost` is as in Damage."""
    if segmentation.is_slab:
        return {}
    expected, distance = expected_regions().data > 0, _distance(in_template(cortex, segmentation))
    gaps, absent = _gaps(expected & (distance > FARTHEST_CORTEX)), {}
    for cause, where in lost.items():
        absent[cause] = where | marked_components(gaps, where, corners=True)
        gaps &= ~absent[cause]
    if gaps.any():
        doubt("Missing cortex", "no cortex was found in a part of the brain where the template has some")
        absent[MISSING] = gaps
    return {cause: part for cause, where in absent.items() if (part := where & expected & (distance > RIM)).any()}


def in_template(voxels: Array, segmentation: Segmentation) -> Array:
    """Voxels of the scan's grid on that of `expected_regions`."""
    volume = segmentation.structures.with_data(voxels)
    return resample(volume, expected_regions(), np.linalg.inv(segmentation.to_template), nearest=True).data


@cache
def expected_regions() -> Volume:
    """The template's cortex at 2 mm, with the labels of `template.region_names`."""
    regions = resample(template.load("regions"), template.rightward(), nearest=True)
    labels = regions.data.astype(np.int32) + np.where(template.rightward().data < 0, 1000, 2000).astype(np.int32)
    return regions.with_data(np.asfortranarray(labels * ((regions.data > 0) & (_parts() == Part.CORTEX))))


@cache
def _parts() -> Array:
    return resample(template.load("parts"), template.rightward(), nearest=True).data


def _distance(to: Array) -> Array:
    """mm to the nearest of some boolean voxels of the template's grid, up to `FAR`."""
    return distance_within(to, FAR, expected_regions().spacing)


def _gaps(far: Array) -> Array:
    """The large patches of `far`, grown back to `RIM` from the cortex that was found."""
    grid, patches = expected_regions(), components(far, corners=True)
    large = far & (np.bincount(patches.ravel())[patches] * grid.voxel_volume >= SMALLEST_GAP)
    return dilate(large, FARTHEST_CORTEX - RIM, grid.spacing) if large.any() else large


@cache
def _lesion_atlas() -> tuple[Array, Array, Array]:
    """The template's cerebrum, the least radius of a lesion at each voxel, and where wide ventricles may lie."""
    parts, white = _parts(), template.load("wm").data > 0.5
    cerebrum = closed((parts == Part.CORTEX) | (parts == Part.WHITE), SULCUS, expected_regions().spacing)
    ventricles = _distance(parts == Part.VENTRICLES)
    radius = _distance(white) + np.clip(LESION_RADIUS + SULCAL_REACH - _distance(~white), DEEP_RADIUS, LESION_RADIUS)
    radius[ventricles < NEAR_VENTRICLES] = np.inf
    return cerebrum & (parts <= Part.WHITE), radius, ventricles < WIDEST_VENTRICLES


def _lesion(image: Volume, segmentation: Segmentation, gm: Volume, wm: Volume, *, inverted: bool) -> Array:
    """On the template's grid, the bodies that hold no white matter and are too thick for cortex and sulci.

    In MP2RAGE, which is `inverted`, a bright body is left to the check for a failed inversion.
    """
    cerebrum, radius, ventricles = _lesion_atlas()
    values, gray, white = (in_template(volume.data, segmentation) for volume in (image, gm, wm))
    sound = white >= 0.5
    if (gray > PURE).any() and (white > PURE).any():
        low, high = np.median(values[gray > PURE]), np.median(values[white > PURE])
        bright = values > low + BRIGHT * (high - low)
        sound = sound | bright if inverted else sound & ~bright
    fluid = ventricles & is_deep(in_template(segmentation.structures.data, segmentation))
    seen = in_template(np.ones(wm.shape, bool, order="F"), segmentation)
    room = _distance(sound | fluid | ~(cerebrum & seen))
    if not (centres := room > radius).any():
        return centres
    spacing = expected_regions().spacing
    return dilate((room > LESION_EDGE) & dilate(centres, LESION_REACH, spacing), LESION_EDGE, spacing)
