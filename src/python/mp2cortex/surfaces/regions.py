"""Which vertices are cortex, and in which region."""

import numpy as np
from scipy.spatial import KDTree

from .. import _core
from ..model.volume import Array, Volume
from . import fsaverage, spaces
from .geometry import sample

#: Passes of blur over which the insula's correction fades out: a standard deviation of about 2 mm.
_INSULA_BLUR = 20
#: mm around the template's insula, beyond which no vertex can be nearest to it. It only saves time.
_INSULA_MARGIN = 10


def known_cortex(sphere: Array, middle: Array, side: str, gm: Volume) -> Array:
    """True where fsaverage has cortex and the scan grey matter. The sphere places the wall better than a volume."""
    from_template = spaces.standard("fsaverage5", side).interpolation(sphere)
    expected = from_template @ (fsaverage.load(side).regions > 0) > 0.5
    return np.asarray(expected & (sample(gm, middle) > 0.5))


def insula(mesh: _core.Mesh, position: Array, side: str) -> Array:
    """From 0 to 1, how surely each vertex of the white mesh, at its `position` in the template, is in the insula."""
    template = fsaverage.load(side)
    label = next(key for key, name in fsaverage.region_names().items() if name == ("insula", side))
    inside = template.regions == label
    low, high = (bound(template.meshes["white"][inside], axis=0) for bound in (np.min, np.max))
    near = ((position > low - _INSULA_MARGIN) & (position < high + _INSULA_MARGIN)).all(axis=1)
    found = np.zeros(len(position), np.float32)
    found[near] = inside[KDTree(template.meshes["white"]).query(position[near])[1]]
    return mesh.blur(found, _INSULA_BLUR)


def from_volume(regions: Volume, points: Array) -> Array:
    """The label of `regions` at every point; where that is zero, the label of the nearest point that has one."""
    labels = sample(regions, points, nearest=True).astype(np.int32)
    known = labels != 0
    if known.any():
        labels[~known] = labels[known][KDTree(points[known]).query(points[~known])[1]]
    return labels
