"""Equivolume layers (Waehnert and others 2014). The method is `EquivolumeDepthImageFilter`, in C++."""

import numpy as np

from .. import _core
from ..imageops.morphology import dilate
from ..model.layers import Rim
from ..model.volume import Volume, voxels


def equivolume(
    gm: Volume, wm: Volume, count: int, *, mask: Volume | None = None, unknown: Volume | None = None
) -> tuple[Volume, Volume]:
    """Equivolume depth from 0 (white) to 1 (pial), -1 where it is not measured; and the layers from 1 to `count`.

    The other arguments are those of `streamlines`.
    """
    depth, _, layers = _core.equivolume_depth(
        gm.data, wm.data, voxels(mask), voxels(unknown), gm.spacing, gm.direction, count
    )
    return gm.with_data(depth), gm.with_data(layers.astype(np.uint8))


def rim(gm: Volume, wm: Volume, depth: Volume, unknown: Volume | None = None) -> Volume:
    """The voxels that have a layer, lined by white matter and CSF, as LAYNII takes them. A cut end has no lining."""
    cortex = (depth.data > 0) & (depth.data < 1)
    lining = dilate(cortex, 1.0) & ~cortex & ((depth.data >= 0) | (gm.data < 0.5))
    if unknown is not None:
        lining &= unknown.data == 0
    inner = np.where(depth.data >= 0, depth.data == 0, wm.data > 1 - gm.data - wm.data)
    labels = np.where(inner, np.uint8(Rim.WM), np.uint8(Rim.CSF)) * lining
    labels[cortex] = Rim.GM
    return gm.with_data(labels)
