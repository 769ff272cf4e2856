"""Intracranial volume, from a probabilistic atlas of the head that is fitted to the skull.

The skull keeps its size as the brain shrinks. A scan without one gets the atlas's volume under the brain's affine fit
(Buckner and others 2004), which does follow the brain.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np

from ..imageops.grids import resample, subsampled, world_points
from ..model.volume import Array, Volume
from ..model.warp import Warp
from .atlas_fit import Appearance, Stiffness, fit_atlas, load_atlas
from .head import equalised


class Head(IntEnum):
    """The labels of the atlas of the head."""

    AIR = 0
    SOFT_TISSUE = 1
    SKULL = 2
    CSF = 3
    GRAY = 4
    WHITE = 5


INSIDE = (Head.CSF, Head.GRAY, Head.WHITE)
#: mm between the voxels of that atlas. The skull is two of them thick.
SPACING = 3.0
#: mm. The head is sampled no finer than this.
SAMPLING = 2.0
#: A head has over this share of the atlas's scalp brighter than the second, where white matter is 1.
LEAST_SCALP, FAINTEST_SCALP = 0.35, 0.15
APPEARANCES = tuple(Appearance((label,), gaussian=label in (*INSIDE, Head.AIR)) for label in Head)
SCHEDULE = (Stiffness(6, 25.0, 6.0), Stiffness(8, 12.0, 6.0))


@dataclass(frozen=True)
class Intracranial:
    #: mm3.
    volume: float
    #: What it was measured on: the "skull", or for want of one the "template".
    method: Literal["skull", "template"]


def intracranial_volume(head: Volume, to_template: Array) -> Intracranial:
    """From an image of the whole head in which bone and air are dark."""
    picture, warp = equalised(subsampled(head, SAMPLING)), Warp.of_affine(to_template)
    if not _has_scalp(picture, to_template):
        return Intracranial(_enclosed(warp), "template")
    return Intracranial(_enclosed(fit_atlas(load_atlas("head"), picture, warp, APPEARANCES, SCHEDULE).warp), "skull")


def _has_scalp(picture: Volume, to_template: Array) -> bool:
    """Whether there is tissue where the atlas has its scalp, above the face, which may have been blanked."""
    soft = load_atlas("head").prior([Head.SOFT_TISSUE])
    points = world_points(soft.with_data(soft.data > 0.5))
    found = resample(picture, soft, np.linalg.inv(to_template)).data[soft.data > 0.5][points[:, 2] > 0]
    return bool(np.mean(found > FAINTEST_SCALP) > LEAST_SCALP)


def _enclosed(warp: Warp) -> float:
    """mm3 of the scan that `warp` takes into the atlas's cranial cavity."""
    cavity = load_atlas("head").prior(INSIDE)
    grid = Volume(cavity.data, np.linalg.inv(warp.affine) @ cavity.affine)
    return float(warp.pull(cavity, grid).sum(dtype=float)) * grid.voxel_volume
