"""An image of one volume or of many, read a volume at a time."""

import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import nibabel as nb
import numpy as np

from ..base.errors import InputError
from ..base.execution import warn
from ..model.volume import Array, Volume
from . import dicom, images, itk_images, nibabel_images, reads
from .images import ImageLike

#: By NIfTI's code for the unit of the fourth axis: none, s, ms and microseconds. The other units are not of time.
_SECONDS = {0: 1.0, 8: 1.0, 16: 1e-3, 24: 1e-6}
#: Relative. A sidecar's repetition time is rounded to milliseconds, and that of fMRI is 0.1 s or more.
_SAME_TIME = 0.005
#: Steps of a scaled integer. Slope and intercept have single precision, so they give back a zero only to within this.
_ZERO = 0.02


@dataclass(frozen=True)
class Scaling:
    """A voxel's value is `(stored - zero) * slope`."""

    zero: float = 0.0
    slope: float = 1.0

    def __call__(self, stored: Array) -> Array:
        """The values, as float32, of stored voxels or of means of them."""
        with np.errstate(over="ignore"):
            if (self.zero, self.slope) == (0, 1):
                return np.asarray(stored, np.float32)
            return np.asarray((np.asarray(stored, float) - self.zero) * self.slope, np.float32)


@dataclass(frozen=True, kw_only=True)
class Series:
    """Volumes on one grid."""

    #: Its voxels are not the image's, but have their stored type.
    grid: Volume
    count: int
    #: Gives each volume in turn, as it is stored: flat, with x running fastest.
    volumes: Callable[[], Iterator[Array]]
    scaled: Scaling = Scaling()
    #: Seconds, if it is known.
    repetition_time: float | None = None


def open_series(image: ImageLike, role: str) -> Series:
    """Of a NIfTI, MGH or Analyze file, only the header is read yet. An image in memory is not copied."""
    file, is_path = images.file_of(image), isinstance(image, str | os.PathLike)
    name = str(file) if file and not dicom.is_converted(file) else role
    for_itk = file is not None and file.suffix.lower() in itk_images.EXTENSIONS
    zero, slope, header = 0.0, 1.0, getattr(image, "header", None)
    if file and not for_itk and (found := nibabel_images.on_disk(file if is_path else image, name)):
        opened, affine, path = found
        reads.note(path, image=not dicom.is_converted(path))
        proxy, header, count = opened.dataobj, opened.header, math.prod(map(int, opened.shape[3:]))
        if count < 1 or count > max(opened.shape[3:], default=1):
            raise InputError(f"{name} has the size {' x '.join(map(str, opened.shape))}: give a volume or a 4-D series")
        grid = images.checked(np.broadcast_to(np.zeros((), proxy.dtype), opened.shape[:3]), affine, name, role)
        volumes: Callable[[], Iterator[Array]] = partial(nibabel_images.stored_volumes, proxy, path, name)
        zero, slope = -float(proxy.inter) / float(proxy.slope), float(proxy.slope)
        if proxy.dtype.kind != "f" and abs(zero - round(zero)) < _ZERO:
            zero = round(zero)
    else:
        whole = images.read_volumes(image, role)
        grid, count, volumes = whole[0], len(whole), lambda: (volume.data.ravel("F") for volume in whole)
    if grid.data.dtype.kind == "c":
        raise InputError(f"{grid.name} is complex, where a real image is needed")
    seconds = _repetition_time(image, header, grid.name) if count > 1 else None
    return Series(grid=grid, count=count, volumes=volumes, scaled=Scaling(zero, slope), repetition_time=seconds)


def _repetition_time(image: ImageLike, header: Any, name: str) -> float | None:
    """The sidecar's, or else the header's."""
    own = _header_time(header)
    if itk_images.is_itk(image) and hasattr(image, "GetSpacing") and (step := image.GetSpacing()[3]) != 1:
        own = step
    given = images.sidecar_of(image).values.get("RepetitionTime")
    if not isinstance(given, Real) or not 0 < float(given) < math.inf:
        return own
    if own and not math.isclose(own, given, rel_tol=_SAME_TIME):
        warn(f"{name} has a repetition time of {own:g} s in its header and {given:g} s in its sidecar, which is used")
    return float(given)


def _header_time(header: Any) -> float | None:
    seconds = 0.0
    if isinstance(header, nb.freesurfer.mghformat.MGHHeader):
        seconds = float(header["tr"]) / 1000
    elif isinstance(header, nb.Nifti1Header):
        unit, step = int(header["xyzt_units"]) & 56, float(header["pixdim"][4])
        # A step of 1 without a unit is what programs write when they know no better.
        seconds = step * _SECONDS.get(unit, 0) * bool(unit or step != 1)
    return float(f"{seconds:.7g}") if 0 < seconds < math.inf else None
