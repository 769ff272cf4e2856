"""Depth profiles: the values of images by region and by layer."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine
from scipy import ndimage

from ..base.errors import InputError
from ..model.volume import Array, Volume

COLUMNS = ("name", "hemisphere", "image", "layer", "depth", "mean", "sd", "median", "voxels")
#: Voxels. A point this close to a centre is that voxel, so that its neighbour's NaN does not spread to it.
ROUNDING = 1e-3


def depth_profiles(
    layers: Volume,
    count: int,
    images: Mapping[str, Volume],
    regions: Volume | None = None,
    names: Mapping[int, tuple[str, str]] | None = None,
) -> pd.DataFrame:
    """A row for each region, image and layer, after those of "cortex": each hemisphere, or without regions all.

    `regions` is on the grid of `layers`. An image may be on any grid; where it has no number, a voxel does not count.
    """
    at = np.nonzero(layers.data)
    voxels = pd.DataFrame({"layer": layers.data[at], "region": regions.data[at] if regions else 0})
    parts: list[tuple[tuple[str, str | None], list[int]]] = [(("cortex", None), [0])]
    if regions and names:
        parts = [(("cortex", side), [key for key in names if names[key][1] == side]) for side in "LR"]
        parts += [(name, [key]) for key, name in names.items()]
    members = voxels.groupby("region").indices
    rows = []
    for image, volume in images.items():
        voxels["value"] = _values(volume, apply_affine(layers.affine, np.transpose(at)))
        if voxels["value"].isna().all():
            raise InputError(f"{volume.name} has no value in the cortex: the two must share world coordinates")
        for name, keys in parts:
            own = voxels.iloc[np.concatenate([members.get(key, []) for key in keys] or [[]]).astype(int)]
            found = own.groupby("layer")["value"].agg(["mean", "std", "median", "count"]).reindex(range(1, count + 1))
            for layer, (mean, sd, median, size) in enumerate(found.to_numpy(float), start=1):
                rows.append((*name, image, layer, (layer - 0.5) / count, mean, sd, median, int(np.nan_to_num(size))))
    return pd.DataFrame(rows, columns=COLUMNS)


def _values(image: Volume, points: Array) -> Array:
    """By linear interpolation at world points. NaN beyond the image's voxels."""
    indices = apply_affine(np.linalg.inv(image.affine), points)
    inside = ((indices >= -0.5) & (indices <= np.subtract(image.shape, 0.5))).all(axis=1)
    order = int(np.abs(indices - np.rint(indices)).max(initial=0) > ROUNDING)
    values = ndimage.map_coordinates(image.data, indices.T, float, order=order, mode="nearest")
    return np.where(inside & np.isfinite(values), values, np.nan)
