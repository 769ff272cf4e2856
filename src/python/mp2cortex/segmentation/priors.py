"""Spatial priors of the tissues: from the template, from a user's labels, or none."""

import numpy as np

from ..imageops.morphology import among
from ..model.segmentation import Tissue
from ..model.volume import Array, Volume
from ..model.warp import Warp
from . import template
from .mixture import Priors
from .template import Part

# The constants are empirical.
#: mm by which the ventricles may lie from the template's, after an affine fit.
VENTRICLE_MARGIN = 6.0
#: mm under the edge of the template's brain, from where a voxel is sure not to be skull or membrane.
RIM = 4.0
#: Towards the crowns white matter thins out and the cortex mixes with CSF, so even without a bias the signal falls: by
#: this share at the edge of the brain, from this many mm under it. Taken for bias, it would turn the pale motor cortex
#: of the old into white matter. Chosen with the real heads and people in view.
DARKENING, DARKENING_DEPTH = 0.08, 25.0


def template_priors(grid: Volume, warp: Warp, brain: Array) -> Priors:
    """Within `brain`. Deep nuclei and brainstem are not sampled: they are neither GM nor WM as the cortex has them."""
    gm, wm, depth, parts, ventricles = warp.pull_all(
        grid,
        linear=[template.load(name) for name in ("gm", "wm", "depth")],
        nearest=[template.load("parts"), template.near_ventricles(VENTRICLE_MARGIN)],
    )
    inside = np.clip(depth / np.float32(RIM), 0, 1)
    apart = among(parts, (Part.NUCLEI, Part.DIENCEPHALON, Part.BRAINSTEM))
    return Priors(
        tissues=(np.maximum(1 - gm - wm, 0) * inside, gm, wm),
        sampled=brain & (depth > 0) & ~apart,
        ventricles=ventricles > 0,
        cerebellum=parts == Part.CEREBELLUM,
        darkening=np.float32(DARKENING) * np.clip(1 - depth / np.float32(DARKENING_DEPTH), 0, 1),
    )


def label_priors(labels: Volume, brain: Array) -> Priors:
    """From labels 1 GM, 2 WM and 3 CSF. The rest of `brain` is taken for CSF."""
    gm, wm = (labels.data == tissue for tissue in (Tissue.GM, Tissue.WM))
    csf = brain & ~gm & ~wm
    tissues = csf.astype("f4"), gm.astype("f4"), wm.astype("f4")
    return Priors(tissues=tissues, sampled=brain, ventricles=csf)


def flat_priors(brain: Array) -> Priors:
    third = np.full(brain.shape, 1 / 3, np.float32, order="F")
    return Priors(tissues=(third, third, third), sampled=brain, ventricles=brain)
