"""A real head as other scanners would show it. No change but `shrunk` touches the cortex."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from mp2cortex.model.volume import Array
from nibabel.affines import from_matvec, voxel_sizes
from scipy import fft, ndimage

#: The factor of `shrunk` on every length.
SHRINKAGE = 0.96


class Image(NamedTuple):
    #: With its axes in the order and the directions of RAS.
    data: Array
    affine: Array


class Levels(NamedTuple):
    """The values of the pure tissues in the image."""

    csf: float
    gm: float
    wm: float


def _resized(image: Image, spacing: Sequence[float] | Array) -> Image:
    """As a scanner reconstructs on another grid: k-space is cut, or filled with zeros. `spacing` is by axis, in mm."""
    data, affine = image
    for axis, (size, old, new) in enumerate(zip(data.shape, voxel_sizes(affine), spacing, strict=True)):
        count = 2 * round(size * old / new / 2)
        data = fft.irfft(fft.rfft(data, axis=axis), count, axis=axis) * (count / size)
        affine = affine @ np.diag([size / count if k == axis else 1 for k in range(4)])
    return Image(data, affine)


def shifted(image: Image, _: Levels) -> Image:
    """Half a voxel along each axis, by the Fourier shift theorem, which does not blur."""
    spectrum = ndimage.fourier_shift(fft.rfftn(image.data), 0.5, n=image.data.shape[-1])
    return Image(fft.irfftn(spectrum, image.data.shape), image.affine @ from_matvec(np.eye(3), [-0.5] * 3))


def mirrored(image: Image, _: Levels) -> Image:
    """Left for right. A method with a side of its own would invent asymmetries."""
    return Image(image.data, np.diag([-1, 1, 1, 1]) @ image.affine)


def shaded(image: Image, _: Levels) -> Image:
    """A head coil's receive field: brighter at the rim, and from back to front."""
    x, y, z = np.ix_(*(np.linspace(-1, 1, size, dtype=np.float32) for size in image.data.shape))
    field = np.exp(0.7 * (x**2 + y**2 + z**2) + 0.25 * y + 0.12 * np.sin(4 * x + 1) * np.cos(3 * z))
    return Image(image.data * field, image.affine)


def noisy(image: Image, levels: Levels) -> Image:
    """Rician noise of a tenth of the step from grey to white, as a faster protocol adds."""
    real, imaginary = np.random.default_rng(0).normal(0, 0.1 * (levels.wm - levels.gm), (2, *image.data.shape))
    return Image(np.hypot(image.data + real, imaginary) * (image.data > 0), image.affine)


def paler(image: Image, levels: Levels) -> Image:
    """Another inversion time: the step from grey to white is two thirds. Mixtures of two tissues stay linear."""
    return Image(image.data + (levels.wm - levels.gm) / 3 * np.interp(image.data, levels, (0, 1, 0)), image.affine)


def darker(image: Image, levels: Levels) -> Image:
    """The contrast of a real MP2RAGE at 7 T: grey matter is 0.42 of white, and CSF 0.06. Mixtures stay linear."""
    values = np.interp(image.data, (0, *levels, 9 * levels.wm), levels.wm * np.array((0, 0.06, 0.42, 1, 9)))
    return Image(values, image.affine)


def softer(image: Image, _: Levels) -> Image:
    """A scanner's filter against ringing, or a long echo train: a Gaussian with a sigma of 0.5 mm."""
    spectrum = ndimage.fourier_gaussian(fft.rfftn(image.data), 0.5 / voxel_sizes(image.affine), n=image.data.shape[-1])
    return Image(fft.irfftn(spectrum, image.data.shape), image.affine)


def finer(image: Image, _: Levels) -> Image:
    """Filled with zeros to half the voxel in two axes, as many scanners do by default. It adds no information."""
    data, affine = _resized(image, voxel_sizes(image.affine) * (1, 0.5, 0.5))
    return Image(np.rint(data), affine)


def coarser(image: Image, _: Levels) -> Image:
    """Acquired at 1.25 mm."""
    return _resized(image, [1.25] * 3)


def shrunk(image: Image, _: Levels) -> Image:
    """The whole head 4 % smaller, and so its cortex. A method that leans on a prior would see less."""
    return Image(image.data, np.diag([SHRINKAGE] * 3 + [1]) @ image.affine)


Change = Callable[[Image, Levels], Image]
