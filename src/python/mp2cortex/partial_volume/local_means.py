"""Local tissue means (Duché and others 2017): normalised convolution with a sphere."""

from .. import _core
from ..model.volume import Volume

#: Millimetres: the sphere of Duché 2017.
RADIUS: float = _core.MEAN_RADIUS


def local_means(image: Volume, mask: Volume, radius: float = RADIUS) -> Volume:
    """At each voxel, the mean of `image` over the voxels of the binary `mask` within `radius` mm of it."""
    return image.with_data(_core.local_means(image.data, mask.data, image.spacing, radius))
