"""Input conversion: any image becomes a Volume, and a result takes the class of the input."""

import math
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np

from .. import _core
from ..base.errors import InputError
from ..base.execution import warn
from ..imageops.matching import on_grid
from ..model.volume import Array, DoubtfulHeader, Volume
from . import dicom, itk_images, nibabel_images, orientation, reads
from .limits import check_voxel_size
from .sidecars import Sidecar, read_sidecar
from .text import UNFETCHED, is_unfetched


class ItkImage(Protocol):
    """An `itk.Image`. Naming that class would load the `itk` package, which takes seconds."""

    def GetSpacing(self) -> Any: ...

    def GetOrigin(self) -> Any: ...

    def GetDirection(self) -> Any: ...


class NibabelImage(Protocol):
    """Any of nibabel's spatial images. `nibabel.load` is declared to return their base class, which has these."""

    def get_filename(self) -> str | None: ...

    @property
    def header(self) -> Any: ...


#: What an image argument accepts.
ImageLike: TypeAlias = ItkImage | NibabelImage | Volume | str | os.PathLike[str]
#: A result: an `itk.Image` or a nibabel image, as the first argument was. A union would make every caller cast.
Image: TypeAlias = Any
_Result = TypeVar("_Result")
#: Echoes decay. Noise and eddy currents make a later one brighter by less than this factor.
_NO_DECAY = 1.05


def file_of(image: ImageLike) -> Path | None:
    """The file behind an image, if it has one. A DICOM folder of one series gives its converted file."""
    if not isinstance(image, str | os.PathLike):
        name = image.get_filename() if hasattr(image, "get_filename") else None
        return Path(name) if name else None
    path = Path(image)
    if (unfetched := is_unfetched(path)) or not path.exists():
        raise InputError(f"{path} does not exist" + f": {UNFETCHED}" * unfetched)
    if not path.is_dir():
        reads.note(path)
        return path
    series = dicom.convert(path)
    if len(series) > 1:
        names = ", ".join(file.stem for file in series)
        raise InputError(f"{path} holds several series ({names}): name the folder of one, or use `run --dicom`")
    return series[0]


def sidecar_of(image: ImageLike) -> Sidecar:
    """The JSON keys of an image, inherited ones too. Empty if it has no file."""
    file = file_of(image)
    return read_sidecar(file) if file else Sidecar()


def read_header(path: Path) -> Volume:
    """The grid and pixel type of a file, quickly. The voxels need not be the file's."""
    is_itk = path.suffix.lower() in itk_images.EXTENSIONS
    data, affine = itk_images.load(path) if is_itk else nibabel_images.load(path, voxels=False)
    return checked(
        data[(slice(None),) * 3 + (0,) * (data.ndim - 3)] if data.ndim > 3 else data, affine, str(path), "it"
    )


def count_volumes(path: Path) -> int:
    """How many 3-D images a file holds, by its header. 1 if that cannot be read."""
    if path.suffix.lower() not in itk_images.EXTENSIONS:
        with suppress(InputError):
            return math.prod(nibabel_images.shape_of(path)[3:])
    return 1


def read_raw(
    image: ImageLike, role: str, *, echoes: bool = False, last: bool = False, of_two: int | None = None
) -> Volume:
    """The image in its own pixel type, which may be complex, and with any NaN that it holds.

    If `echoes`, a fourth axis is taken for those, and the first is read; if `last`, the last. If it holds two
    volumes, `of_two` picks one.
    """
    if isinstance(image, Volume):
        return image
    with orientation.doubts() as doubts:
        name, data, affine = _load(image, role)
    if of_two is not None and math.prod(data.shape[3:]) == 2:
        name, data = f"{name} (volume {of_two + 1})", data.reshape((*data.shape[:3], 2))[..., of_two].copy(order="F")
    if last and data.ndim == 4 and data.shape[3] > 1:
        name, data = f"{name} (volume {data.shape[3]})", data[..., -1].copy(order="F")
    if echoes and data.ndim == 4 and data.shape[3] > 1:
        first, *later = np.nanmean(np.abs(data), axis=(0, 1, 2))
        if max(later) > _NO_DECAY * first:
            raise InputError(
                f"{name} holds {data.shape[3]} volumes that are no echoes, since a later one is brighter than the "
                f"first: give {role} alone. If they are the two inversions, give this file as both --inv1 and --inv2"
            )
        warn(f"{name} holds {data.shape[3]} volumes: they are taken as echoes, and the first is {role}")
        data = data[..., 0].copy(order="F")
    return checked(data, affine, name, role, doubts)


def read_volumes(image: ImageLike, role: str = "the image") -> list[Volume]:
    """Each 3-D volume of an image, in its own pixel type."""
    if isinstance(image, Volume):
        return [image]
    with orientation.doubts() as doubts:
        name, data, affine = _load(image, role)
    volumes = np.moveaxis(data.reshape((*(*data.shape, 1, 1)[:3], -1), order="F"), 3, 0)
    return [checked(volume, affine, name, "it", doubts) for volume in volumes]


def _load(image: ImageLike, role: str) -> tuple[str, Array, Array]:
    """What to call an image, its voxels and its affine. A file converted from DICOM is gone when users look."""
    if itk_images.is_itk(image):
        return role, *itk_images.unpack(image, role)
    if not isinstance(image, str | os.PathLike):
        name = str(file_of(image) or role)
        return name, *nibabel_images.unpack(image, name)
    file = file_of(path := Path(image))
    assert file is not None
    reads.note(file, image=not dicom.is_converted(file))
    data, affine = (itk_images if file.suffix.lower() in itk_images.EXTENSIONS else nibabel_images).load(file)
    return f"series {path.stem}" if dicom.is_converted(path) else str(path), data, affine


def checked(data: Array, affine: Array, name: str, role: str, doubts: Sequence[Array | None] = ()) -> Volume:
    """The voxels as a Volume, unless they are no single 3-D image of numbers with a possible geometry."""
    if data.dtype.kind not in "biufc":
        raise InputError(f"{name} holds colours or records; one number a voxel is needed")
    if (count := int(np.prod(data.shape[3:]))) != 1:
        both = ". If they are the two inversions, give this file as both --inv1 and --inv2" * (role == "INV1")
        split = ". Convert it with dcm2niix, which splits them, and give its output as --folder"
        remedy = split if name.lower().endswith((".par", ".rec")) else both
        raise InputError(f"{name} holds {count} volumes; {role} must be a single 3-D image{remedy}")
    if not nibabel_images.spans_space(affine):
        raise InputError(f"the header of {name} has no valid geometry: its affine is {affine[:3].tolist()}")
    doubtful = DoubtfulHeader(affine, doubts[0]) if doubts else None
    volume = Volume(data.reshape((*data.shape, 1, 1)[:3], order="F"), affine, name, doubtful)
    check_voxel_size(volume)
    return volume


def finite(volume: Volume, fill: float = 0.0) -> Volume:
    """As float32 in Fortran order, with `fill` where there is no number. It is copied only if it must change."""
    if volume.data.dtype.kind == "c":
        raise InputError(f"{volume.name} is complex, where a real image is needed")
    with np.errstate(over="ignore", invalid="ignore"):
        data = np.asfortranarray(volume.data, dtype=np.float32)
    if volume.data.dtype.kind == "f" and not (np.isfinite(data.min()) and np.isfinite(data.max())):
        known = np.isfinite(data)
        if not known.any():
            raise InputError(f"{volume.name} holds no numbers: every voxel is NaN or infinite")
        data = np.asfortranarray(np.where(known, data, np.float32(fill)))
    return volume.with_data(data)


def with_extremes(volume: Volume) -> tuple[Volume, float, float]:
    """`finite`, and its least and greatest value. Those also show whether all is finite, which spares two passes.

    An image of small integers stays deferred, and so takes half the memory.
    """
    if volume.dtype.kind in "iu" and volume.dtype.itemsize <= 2:
        whole = volume.mapped(lambda values: values.astype(np.float32, order="F"))
        return whole, float(volume.data.min()), float(volume.data.max())
    if volume.data.dtype == np.float32 and volume.data.flags.f_contiguous:
        low, high = float(volume.data.min()), float(volume.data.max())
        if np.isfinite(low) and np.isfinite(high):
            return volume, low, high
    volume = finite(volume)
    return volume, float(volume.data.min()), float(volume.data.max())


def read(image: ImageLike, role: str) -> Volume:
    """The image as finite float32 voxels, which may share the caller's memory and must not be modified."""
    if isinstance(image, Volume):
        return image.with_data(np.asfortranarray(image.data, dtype=np.float32))
    return finite(read_raw(image, role))


def read_on(image: ImageLike, role: str, reference: Volume) -> Volume:
    """Like `read`, for an image that must share the grid of `reference`, in any axis order."""
    return on_grid(read(image, role), reference)


def like(volume: Volume, first: ImageLike | None) -> Image:
    """`volume` as the caller expects it, given their first image: a Volume, an `itk.Image`, or a nibabel image."""
    if isinstance(first, Volume):
        return volume
    return (itk_images if itk_images.is_itk(first) else nibabel_images).pack(volume.numeric(), first)


def destined_for(first: ImageLike, work: Callable[[], _Result]) -> _Result:
    """Run `work`, whose filters then write their results where `like` need not copy them for this first image."""
    result: _Result = _core.with_allocator(work, itk_images.lend) if itk_images.is_itk(first) else work()
    return result
