"""The stages between a scan and its fractions, one at a time, for users' own pipelines."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from . import images, pipeline
from .cortex.thickness import streamlines
from .errors import InputError
from .images import Image, ImageLike
from .images.appearance import has_grey_air
from .model.segmentation import Tissue
from .partial_volume import fractions as partial_volume
from .preprocessing.image import denoised, from_signals
from .scan import Options, Scan, TissueMeans, check_options
from .sequence.combination import read_voxels
from .sequence.protocol import Protocol
from .volume import Volume

#: Resampling leaves a few voxels of a magnitude image below zero; in a UNI around zero, all CSF is.
_NEGATIVE_SHARE = 0.01


class TissueFractions(NamedTuple):
    """The share of each voxel's volume that each tissue takes. They sum to 1 in the classified voxels."""

    gm: Image
    wm: Image
    csf: Image


def brain_mask(image: ImageLike, *, inv1: ImageLike | None = None, inv2: ImageLike | None = None) -> Image:
    """1 in the cerebrum, cerebellum, brainstem and the CSF among them, without dura and sinuses.

    `image` is a whole head: UNI, best with the magnitudes `inv1` and `inv2`, or a T1-weighted image.
    """
    return images.like(pipeline.describe(_read_scan(image, inv1, inv2), Options()).mask, image)


def segment(
    image: ImageLike,
    *,
    mask: ImageLike | None = None,
    inv1: ImageLike | None = None,
    inv2: ImageLike | None = None,
    mixed: bool = True,
) -> Image:
    """Tissue classes: 1 GM, 2 WM, 3 CSF, 4 CSF with GM, 5 GM with WM, 6 subcortical GM, and 0 outside the brain.

    `image` is UNI, best with the magnitudes `inv1` and `inv2`, or a T1-weighted image. A whole head needs no `mask`.
    A slab or a slice does, and gets neither spatial priors nor the subcortical class. With `mixed=False` each voxel
    has the label of its main tissue, 1 to 3, as `run` takes them.
    """
    scan = _read_scan(image, inv1, inv2)
    if mask is not None:
        scan = replace(scan, mask=images.read_mask(mask, scan.grid))
    return images.like(pipeline.classes(scan, mixed=mixed), image)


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

    `classes` are those of `segment`, or just its labels 1 to 3. They say which voxels are pure, and so give each
    tissue's T1: within 20 mm for `tissue_means="local"`, or in the whole image for "global". With "laminar", GM also
    follows the cortex through its depth, as in `run`. The magnitudes `inv1` and `inv2` are needed where CSF lies past
    the fold of UNI. `b1` is a map of the transmit field on any grid. With `denoise`, the ratio of the signals first
    goes through non-local means.
    """
    if not isinstance(protocol, Protocol):
        raise InputError("the protocol must be an mp2cortex.Protocol: Protocol.from_json reads one from a file")
    scan = _read_mp2rage(uni, inv1, inv2)
    scan = replace(scan, protocol=protocol, b1=None if b1 is None else images.read_b1(b1, scan.grid))
    return _fractions(scan, classes, uni, tissue_means, denoise)


def linear_partial_volume(
    image: ImageLike, classes: ImageLike, *, tissue_means: TissueMeans = "local", denoise: bool = True
) -> TissueFractions:
    """Volume fractions of a T1-weighted image whose values are taken to mix linearly, as those of MPRAGE do.

    UNI does not, and gives too little GM this way. The arguments are those of `bloch_partial_volume`.
    """
    return _fractions(Scan(t1w=images.read(image, "the image")), classes, image, tissue_means, denoise)


def gray_white_ratio(image: ImageLike, classes: ImageLike) -> Image:
    """At each classified voxel, the mean of pure GM within 20 mm over that of pure WM (Duché 2017).

    `image` is T1-weighted and free of bias, or UNI on any of its scales, of which U + 0.5 is taken.
    """
    volume = images.read(image, "the image")
    labels = _read_classes(classes, volume)
    # Only a UNI is negative in tissue. On the scanner's scale it is in proportion to U + 0.5 as it is.
    if np.mean(volume.data[labels.data > 0] < 0) > _NEGATIVE_SHARE:
        volume = volume.with_data(images.read_uni(image).data + np.float32(0.5))
    ratio = partial_volume.ratio_map(volume.canonical(), labels.canonical(), None).oriented_like(volume.affine)
    return images.like(volume.with_data(ratio.data * (labels.data > 0)), image)


def _read_mp2rage(uni: ImageLike, inv1: ImageLike | None, inv2: ImageLike | None) -> Scan:
    volume, *magnitudes = read_voxels(uni, inv1, inv2)
    first, second = (None if data is None else volume.with_data(data) for data in magnitudes)
    return Scan(uni=volume, inv1=first, inv2=second)


def _read_scan(image: ImageLike, inv1: ImageLike | None, inv2: ImageLike | None) -> Scan:
    if inv1 is None and inv2 is None and not has_grey_air(volume := images.read(image, "the image")):
        return Scan(t1w=volume.with_data(volume.data + np.float32(0.5)) if _is_centred(volume) else volume)
    return _read_mp2rage(image, inv1, inv2)


def _is_centred(image: Volume) -> bool:
    """Whether it is on the scale of `robust_combination`, whose black is -0.5."""
    return bool(-0.65 <= image.data.min() < -0.25 and image.data.max() <= 0.65)


def _read_classes(classes: ImageLike, grid: Volume) -> Volume:
    labels = images.read_integers(classes, "the classes", grid)
    if (top := labels.data.max()) > max(Tissue):
        raise InputError(f"{labels.name} has labels up to {top}, but the classes of `segment` are 1 to {max(Tissue)}")
    return labels.with_data(labels.data.astype(np.uint8))


def _fractions(scan: Scan, classes: ImageLike, like: ImageLike, means: TissueMeans, denoise: bool) -> TissueFractions:
    check_options(Options(tissue_means=means))
    grid = scan.grid
    labels, scan = _read_classes(classes, grid).canonical(), pipeline.upright(scan)
    contrast = from_signals(scan, labels.data > 0)
    if denoise:
        contrast = denoised(contrast, labels.data > 0, labels.data > 0)
    model = partial_volume.choose_model(scan, None)
    found = partial_volume.estimate(scan, contrast, labels, None, model, means, streamlines)
    parts = (grid.with_data(part.oriented_like(grid.affine).data) for part in (found.gm, found.wm, found.csf))
    return TissueFractions(*(images.like(part, like) for part in parts))
