"""Whether two volumes share a grid, in any axis order."""

import itertools

import numpy as np
from nibabel import orientations

from ..base.errors import InputError
from ..model.volume import Volume

#: In voxels. Headers that were rounded, or passed through another format, place a grid within this.
_ROUNDING = 0.1
#: In voxels a voxel. Scanners leave shear of up to 1e-3, which some programs keep and others drop.
_SHEAR = 1.5e-3


def matched(volume: Volume, reference: Volume) -> Volume | None:
    """`volume` with the axis order and affine of `reference`, or None if their grids really differ."""
    # In the reference's voxels, even a grid at 45 degrees to the world has one nearest axis order.
    turned = Volume.of(volume.source, np.linalg.solve(reference.affine, volume.affine)).canonical()
    if turned.shape != reference.shape:
        return None
    error = (turned.affine - np.eye(4))[:3]
    corners = np.array(list(itertools.product(*((0, size - 1) for size in reference.shape), [1])))
    shifts = np.abs(corners @ error.T).max(axis=1)
    if shifts.max() <= _ROUNDING or (shifts.min() <= _ROUNDING and np.abs(error[:, :3]).max() <= _SHEAR):
        return Volume.of(turned.source, reference.affine, volume.name)
    return None


def on_grid(volume: Volume, reference: Volume) -> Volume:
    """Like `matched`, but different grids are an InputError."""
    if result := matched(volume, reference):
        return result
    short, whole = sorted((volume.canonical(), reference.canonical()), key=lambda one: one.size)
    cut = bool(np.count_nonzero(np.subtract(short.shape, whole.shape)) == 1)
    cut = cut and np.allclose(short.affine[:3, :3], whole.affine[:3, :3], atol=_SHEAR)
    raise InputError(
        f"{volume.name} and {reference.name} are on different grids: "
        + f"{short.name} lacks slices. If its DICOM series is incomplete, fetch it again; otherwise " * cut
        + f"resample one onto the other.\n{_describe(volume)}\n{_describe(reference)}"
    )


def _describe(volume: Volume) -> str:
    size, spacing = (" x ".join(f"{value:.4g}" for value in values) for values in (volume.shape, volume.spacing))
    axes = "".join(orientations.aff2axcodes(volume.affine))
    return f"  {volume.name}: {size} voxels of {spacing} mm, {axes}, affine {(volume.affine[:3].round(3) + 0).tolist()}"
