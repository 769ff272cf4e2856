"""Resampling and smoothing of volumes."""

import numpy as np

from .. import _core
from ..model.deferred import Deferred, as_ranges
from ..model.volume import Array, Box, Volume

#: Voxels. A Gaussian of this sigma gives the six face neighbours together twice the weight of the centre.
NEIGHBOURS: float = _core.NEIGHBOURS
#: The full width at half maximum of a Gaussian, in standard deviations.
FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))


def resample(
    volume: Volume, grid: Volume, transform: Array | None = None, *, nearest: bool = False, extend: bool = False
) -> Volume:
    """`volume` on the grid of `grid`, whose world `transform` takes to that of `volume`.

    Linear, as float32, or from the nearest voxel, in the volume's own type. Beyond the volume the result is zero, or
    with `extend` the value at its border.
    """
    matrix = np.linalg.inv(volume.affine) @ (grid.affine if transform is None else transform @ grid.affine)
    data = _core.resample(volume.data, grid.shape, matrix[:3], None, matrix[:3], nearest, extend)
    return Volume(data.astype(volume.data.dtype, copy=False) if nearest else data, grid.affine, volume.name)


def interpolated(volume: Volume, grid: Volume) -> Volume:
    """`resample` with `extend`, deferred. It suits a coarse field, which takes little memory until it is needed."""
    matrix = np.linalg.solve(volume.affine, grid.affine)

    def compute(box: Box) -> Array:
        to_grid = np.diag([*(float(part.step) for part in box), 1])
        to_grid[:3, 3] = [part.start for part in box]
        x, y, z = map(len, as_ranges(box))
        to_volume = (matrix @ to_grid)[:3]
        return _core.resample(volume.data, (x, y, z), to_volume, None, to_volume, False, True)

    return Volume.of(Deferred(grid.shape, np.float32, compute), grid.affine, volume.name)


def smooth(volume: Volume, sigma: float) -> Volume:
    """Under a Gaussian of `sigma` mm."""
    return volume.with_data(_core.gaussian(volume.data, volume.spacing, sigma))


def subsampled(volume: Volume, spacing: float) -> Volume:
    """Every n-th voxel, so that they are about `spacing` mm apart, but no more. Nothing is averaged."""
    x, y, z = _core.steps(volume.spacing, spacing)
    return Volume(np.asfortranarray(volume.data[::x, ::y, ::z]), volume.affine @ np.diag([x, y, z, 1]), volume.name)


def coarsened(volume: Volume, spacing: float) -> Volume:
    """Like `subsampled`, after an anti-aliasing Gaussian."""
    data, found = _core.coarsened(volume.data, volume.spacing, spacing)
    return Volume(data, volume.affine @ np.diag([*np.rint(np.divide(found, volume.spacing)), 1]), volume.name)


def local_average(volume: Volume, mask: Array, scale: float, *, default: float) -> Array:
    """The mean over the voxels of `mask` within about `scale` mm of each voxel. Far from any it is `default`."""
    return _core.local_average(volume.data, mask.view("u1"), volume.spacing, scale, default)


def world_points(mask: Volume) -> Array:
    """The RAS positions of the non-zero voxels, (n, 3), in the order of `data[data != 0]`."""
    points: Array = np.einsum("ij,nj->ni", mask.affine[:3, :3], np.argwhere(mask.data)) + mask.affine[:3, 3]
    return points
