"""Tissue means, tissue fractions and the grey-to-white ratio, from any images."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..inputs.protocol.metadata import Protocol
from ..inputs.segmentations import read_integers, read_mask
from ..inputs.transmit import read_b1
from ..inputs.uni import read_uni
from ..io import images
from ..io.images import Image, ImageLike
from ..model.frames import upright
from ..model.scan import Options, Scan, TissueMeans, check_options
from ..model.segmentation import Tissue
from ..model.volume import Volume
from ..partial_volume import fractions as partial_volume
from ..partial_volume.local_means import RADIUS, local_means
from ..preprocessing.image import from_signals
from .mp2rage import checked_protocol, mp2rage_scan

#: Resampling leaves a few voxels of a magnitude image below zero; in a UNI around zero, all CSF is.
_NEGATIVE_SHARE = 0.01


def local_tissue_means(image: ImageLike, mask: ImageLike, *, radius: float = RADIUS) -> Image:
    """At each voxel, the mean of `image` over the voxels of `mask` within `radius` mm of it (Duché 2017).

    Where the sphere holds fewer than 50 of them (for a small sphere, fewer than 2 % of its own voxels), the result goes
    over smoothly to the mean over the whole mask.

    Parameters
    ----------
    image
        The values to average.
    mask
        The voxels that count. A soft mask, from 0 to 1, is cut at a half.
    radius
        Of the sphere, in mm.

    Returns
    -------
    image
        The mean at every voxel, within the mask or not.

    Examples
    --------
    >>> white = mp2cortex.local_tissue_means("t1w.nii.gz", "wm.nii.gz", radius=15.0)
    """
    volume = images.read(image, "the image")
    inside = read_mask(mask, volume)
    return images.like(images.destined_for(image, lambda: local_means(volume, inside, radius)), image)


class TissueFractions(NamedTuple):
    """The share of each voxel's volume that each tissue takes. They sum to 1 in the classified voxels."""

    gm: Image
    wm: Image
    csf: Image


def bloch_partial_volume(
    uni: ImageLike,
    classes: ImageLike,
    protocol: Protocol,
    *,
    inv1: ImageLike | None = None,
    inv2: ImageLike | None = None,
    b1: ImageLike | None = None,
    tissue_means: TissueMeans = "local",
    denoise: bool = True,
) -> TissueFractions:
    """Volume fractions from the Bloch equations (Duché 2017). No receive field changes them.

    Parameters
    ----------
    uni
        The uniform image, on any of its scales.
    classes
        Those of `segment`, or just its labels 1 to 3. They say which voxels are pure.
    protocol
        The scan's Protocol.
    inv1, inv2
        The magnitudes of the two inversions. They are needed where CSF lies past the fold of UNI.
    b1
        A map of the transmit field, on any grid.
    tissue_means
        Where a pure tissue's value comes from: "local" is its mean within 20 mm, and "global" that in the whole image.
        With "laminar", GM also follows the cortex through its depth, as in `run`.
    denoise
        Apply non-local means first.

    Returns
    -------
    TissueFractions
        GM, WM and CSF.

    Examples
    --------
    >>> protocol = mp2cortex.Protocol.from_json("protocol.json")
    >>> gm, wm, csf = mp2cortex.bloch_partial_volume("uni.nii.gz", "labels.nii.gz", protocol)
    """
    checked_protocol(protocol)
    scan = mp2rage_scan(uni, inv1, inv2)
    scan = replace(scan, protocol=protocol, b1=None if b1 is None else read_b1(b1, scan.grid))
    return _fractions(scan, classes, uni, tissue_means, denoise)


def linear_partial_volume(
    image: ImageLike, classes: ImageLike, *, tissue_means: TissueMeans = "local", denoise: bool = True
) -> TissueFractions:
    """Volume fractions of a T1-weighted image whose values are taken to mix linearly, as those of MPRAGE do.

    UNI does not, and gives too little GM this way.

    Parameters
    ----------
    image
        A T1-weighted image, free of bias.
    classes
        Those of `segment`, or just its labels 1 to 3. They say which voxels are pure.
    tissue_means
        Where a pure tissue's value comes from: "local" is its mean within 20 mm, and "global" that in the whole image.
        With "laminar", GM also follows the cortex through its depth, as in `run`.
    denoise
        Apply non-local means first.

    Returns
    -------
    TissueFractions
        GM, WM and CSF.

    Examples
    --------
    >>> gm, wm, csf = mp2cortex.linear_partial_volume("t1w.nii.gz", "labels.nii.gz")
    """
    return _fractions(Scan(t1w=images.read(image, "the image")), classes, image, tissue_means, denoise)


def gray_white_ratio(image: ImageLike, classes: ImageLike) -> Image:
    """At each classified voxel, the mean of pure GM within 20 mm over that of pure WM (Duché 2017).

    Parameters
    ----------
    image
        T1-weighted and free of bias; or UNI on any of its scales, of which U + 0.5 is taken.
    classes
        Those of `segment`, or just its labels 1 to 3. They say which voxels are pure.

    Returns
    -------
    image
        The ratio, and 0 where there is no class.

    Examples
    --------
    >>> ratio = mp2cortex.gray_white_ratio("uni.nii.gz", "labels.nii.gz")
    """
    volume = images.read(image, "the image")
    labels = _read_classes(classes, volume)
    # Only a UNI is negative in tissue. On the scanner's scale it is in proportion to U + 0.5 as it is.
    if np.mean(volume.data[labels.data > 0] < 0) > _NEGATIVE_SHARE:
        volume = volume.with_data(read_uni(image).data + np.float32(0.5))
    ratio = partial_volume.ratio_map(volume.canonical(), labels.canonical(), None).oriented_like(volume.affine)
    return images.like(volume.with_data(ratio.data * (labels.data > 0)), image)


def _read_classes(classes: ImageLike, grid: Volume) -> Volume:
    labels = read_integers(classes, "the classes", grid)
    if (top := labels.data.max()) > max(Tissue):
        raise InputError(f"{labels.name} has labels up to {top}, but the classes of `segment` are 1 to {max(Tissue)}")
    return labels.with_data(labels.data.astype(np.uint8))


def _fractions(scan: Scan, classes: ImageLike, like: ImageLike, means: TissueMeans, denoise: bool) -> TissueFractions:
    check_options(Options(tissue_means=means))
    grid = scan.grid
    labels, scan = _read_classes(classes, grid).canonical(), upright(scan)
    preprocessed = from_signals(scan, labels.with_data(labels.data > 0), denoise=denoise)
    model = partial_volume.choose_model(scan, None)
    found = partial_volume.estimate(scan, preprocessed, labels, model, means)
    parts = (grid.with_data(part.oriented_like(grid.affine).data) for part in (found.gm, found.wm, found.csf))
    return TissueFractions(*(images.like(part, like) for part in parts))
