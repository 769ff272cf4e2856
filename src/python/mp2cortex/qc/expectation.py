"""A result against what every brain has in common. Neither figure takes part in the fit of the tissues."""

import math
from functools import cache

import numpy as np

from ..imageops.grids import resample
from ..model.measurement import Measurement
from ..model.volume import Array
from ..segmentation import template
from ..surfaces import fsaverage

#: The template is certain of cortex where its probability of grey matter is over this. Folds differ, so little
#: of it has more. White matter is more alike between brains.
CERTAIN, CERTAIN_WHITE = 0.7, 0.9
#: A correlation over fewer regions than this, half of the atlas, is uncertain by more than 0.15.
FEWEST_REGIONS = 34
#: Desikan-Killiany's regions by lobe. Cingulate and insula are too narrow for an affine fit to place.
LOBES = {
    "frontal": "superiorfrontal rostralmiddlefrontal caudalmiddlefrontal parsopercularis parstriangularis "
    "parsorbitalis lateralorbitofrontal medialorbitofrontal precentral paracentral frontalpole",
    "parietal": "superiorparietal inferiorparietal supramarginal postcentral precuneus",
    "temporal": "superiortemporal middletemporal inferiortemporal bankssts fusiform transversetemporal entorhinal "
    "temporalpole parahippocampal",
    "occipital": "lateraloccipital lingual cuneus pericalcarine",
}


def cortex_found(measurement: Measurement) -> dict[str, float]:
    """For each lobe and side, the mean fraction of grey matter in the template's certain cortex.

    The template is placed by the affine alone: a warp would bend it to whatever was called grey matter.
    """
    found = resample(measurement.gm, template.load("gm"), np.linalg.inv(measurement.segmentation.to_template))
    return {lobe: float(found.data.T[where.T].mean()) for lobe, where in certain_cortex().items()}


def thickness_pattern(measurement: Measurement) -> float | None:
    """The correlation of the regions' thickness with that of fsaverage. None if too few regions are its own."""
    usual = usual_thickness()
    rows = measurement.statistics[["name", "hemisphere", "thickness_mean"]].itertuples(index=False)
    pairs = [(mean, usual[name, side]) for name, side, mean in rows if (name, side) in usual and math.isfinite(mean)]
    if len(pairs) < FEWEST_REGIONS:
        return None
    found, expected = np.transpose(pairs)
    return float(np.corrcoef(found, expected)[0, 1]) if np.ptp(found) > 0 else 0.0


@cache
def usual_thickness() -> dict[tuple[str, str], float]:
    """By name and side, the mean distance in mm from the white to the pial mesh of fsaverage5."""
    halves = {side: fsaverage.load(side) for side in "LR"}
    links = {side: np.linalg.norm(half.meshes["pial"] - half.meshes["white"], axis=1) for side, half in halves.items()}
    return {
        (name, side): float(links[side][halves[side].regions == label].mean())
        for label, (name, side) in fsaverage.region_names().items()
    }


@cache
def certain_cortex() -> dict[str, Array]:
    """For each lobe and side, its boolean voxels on the grid of the template's grey matter."""
    gm = template.load("gm")
    regions = resample(template.load("regions"), gm, nearest=True).data.astype(np.uint8)
    certain = (gm.data > CERTAIN) & _part(template.Part.CORTEX)
    x = (gm.affine[0, 3] + gm.affine[0, 0] * np.arange(gm.shape[0]))[:, None, None]
    index = {name: label % 1000 for label, (name, _) in template.region_names().items()}
    numbers = np.zeros(np.iinfo(regions.dtype).max + 1, np.uint8)
    for number, names in enumerate(LOBES.values(), 1):
        numbers[[index[name] for name in names.split()]] = number
    found = numbers.take(regions.T).T * certain
    lobes = {lobe: found == number for number, lobe in enumerate(LOBES, 1)}
    return {
        f"{lobe} {side}": where & half for lobe, where in lobes.items() for side, half in (("L", x < 0), ("R", x > 0))
    }


@cache
def certain_white() -> Array:
    """The boolean voxels of cerebral white matter, on the same grid."""
    certain: Array = _part(template.Part.WHITE) & (template.load("wm").data > CERTAIN_WHITE)
    return certain


@cache
def ventricles() -> Array:
    """The boolean voxels of the ventricles, on the same grid."""
    return _part(template.Part.VENTRICLES)


def _part(part: template.Part) -> Array:
    """Its boolean voxels, on the grid of the template's grey matter."""
    found: Array = resample(template.load("parts"), template.load("gm"), nearest=True).data == part
    return found
