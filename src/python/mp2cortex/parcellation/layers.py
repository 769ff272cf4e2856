"""The layers of a measured head: volumes, meshes and profiles by region."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..model.layers import Layers
from ..model.measurement import Measurement
from ..model.volume import Volume
from ..surfaces.layers import equivolume_meshes
from ..thickness.layers import equivolume, rim
from ..thickness.ribbon import extract_ribbon
from .profiles import depth_profiles

#: mm around the brain, which leave room for the lining of the cortex.
MARGIN = 5.0


def layers_of(measurement: Measurement, count: int, images: Mapping[str, Volume]) -> Layers:
    """With the profiles of `images`, and of the scan's T1, or else of its T1-weighted image.

    The profiles leave out unreliable cortex.
    """
    grid, whole = measurement.gm, measurement.segmentation
    box = whole.structures.bounding_box(MARGIN)

    def near(volume: Volume) -> Volume:
        return volume.cropped(box).canonical()

    def restored(volume: Volume) -> Volume:
        return volume.oriented_like(grid.affine).uncropped(box, grid)

    segmentation = replace(whole, structures=near(whole.structures), regions=near(whole.regions))
    ribbon = extract_ribbon(near(measurement.gm), near(measurement.wm), segmentation)
    depth, labels = equivolume(ribbon.gm, ribbon.wm, count, mask=ribbon.cortex)
    reliable = labels
    if measurement.unreliable:
        reliable = labels.with_data(labels.data * (near(measurement.unreliable).data == 0))
    own = {"T1": measurement.t1} if measurement.t1 else {"T1w": measurement.signals.get("t1w") or measurement.scan.grid}
    return Layers(
        count=count,
        depth=restored(depth.with_data(np.maximum(depth.data, 0))),
        labels=restored(labels),
        rim=restored(rim(ribbon.gm, ribbon.wm, depth)),
        profiles=depth_profiles(reliable, count, own | dict(images), segmentation.regions, whole.region_names),
        meshes={side: equivolume_meshes(half, count) for side, half in measurement.surfaces.items()},
        faces={side: half.faces for side, half in measurement.surfaces.items()},
    )
