"""The mean of an image over one tissue, in a sphere around each voxel."""

from .. import _core, images
from ..images import Image, ImageLike

#: Millimetres: the sphere of Duché 2017.
RADIUS = 20.0


def local_tissue_means(image: ImageLike, mask: ImageLike, *, radius: float = RADIUS) -> Image:
    """At each voxel, the mean of `image` over the voxels of `mask` within `radius` mm of it (Duché 2017).

    Where the sphere holds fewer than 50 of them (for a small sphere, fewer than 2 % of its own voxels), the result goes
    over smoothly to the mean over the whole mask. A soft mask, from 0 to 1, is cut at a half.
    """
    volume = images.read(image, "the image")
    inside = images.read_mask(mask, volume)
    means = images.destined_for(image, lambda: _core.local_means(volume.data, inside.data, volume.spacing, radius))
    return images.like(volume.with_data(means), image)
