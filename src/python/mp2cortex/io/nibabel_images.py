"""To and from nibabel's images and the files that it knows."""

import gzip
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, Any, cast

import nibabel as nb
import numpy as np
from isal import igzip, isal_zlib

from ..base.errors import InputError
from ..base.execution import warn
from ..model.volume import Array, Volume
from . import orientation
from .limits import VOXEL_RANGE, check_size

#: The formats that nibabel writes for us.
EXTENSIONS = (".nii.gz", ".nii", ".mgz", ".mgh", ".img", ".hdr")

_DAMAGE: tuple[Any, ...] = (
    *(EOFError, OSError, ValueError, OverflowError, KeyError, TypeError, zlib.error, isal_zlib.error),
    *(nb.spatialimages.HeaderDataError, nb.wrapstruct.WrapStructError),
)
_MILLIMETRES = {1: 1000.0, 3: 0.001}  # by NIfTI's code for metres and micrometres
#: PAR/REC's image_type_mr of a magnitude, a real and an imaginary part.
_PAR_TYPES = 0, 1, 2
#: Bytes that are read at once. They are copied, which is quickest within the cache.
_CHUNK = 1 << 20
#: Axes whose box has under this share of the volume of a rectangular one lie in a plane.
_DEGENERATE = 1e-3
#: Voxels. The rounding of a quaternion parts the qform from the sform by less.
_FORM_TOLERANCE = 0.01
#: Its bytes in an MGH header.
_GOOD_RAS_FLAG = slice(28, 30)
#: The package of an object that we do not take as an image -> how to convert it.
_CONVERSIONS = {
    "SimpleITK": '. For SimpleITK\'s, call SimpleITK.WriteImage(image, "image.nii.gz") and give that path',
    "ants": '. For ANTsPy\'s, call ants.image_write(image, "image.nii.gz") and give that path',
    "numpy": ". An array has no geometry: give nibabel.Nifti1Image(array, affine)",
}


def _is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _stream(path: Path) -> IO[bytes]:
    return cast(IO[bytes], igzip.open(path)) if _is_gzip(path) else path.open("rb")  # type: ignore[no-untyped-call]


def load(path: Path, *, voxels: bool = True) -> tuple[Array, Array]:
    """The voxels and affine of a file. A NIfTI file is known by its content, whatever its name says.

    Without `voxels`, only the header is read, and zeros that take no memory stand for them.
    """
    with _opened(path) as (image, is_nifti):
        if not voxels:
            zeros = np.broadcast_to(np.zeros((), image.get_data_dtype()), _shape(image, path))
            return zeros, _affine(image, str(path))
        if isinstance(image, nb.parrec.PARRECImage) and "image_type_mr" in image.header.get_volume_labels():
            return _par_signals(image), _affine(image, str(path))
        if not is_nifti:
            return unpack(image, str(path))
        return _stored_voxels(image.dataobj, path, str(path)), _affine(image, str(path))


def _par_signals(image: Any) -> Array:
    """Of a PAR/REC file with several types of image: the complex inversions, or the one magnitude, or else all."""
    types = image.header.get_volume_labels()["image_type_mr"]
    # Only the "floating point" values are on one scale in all volumes.
    slope, intercept = image.header.get_data_scaling("fp")
    data = (image.dataobj.get_unscaled() * slope + intercept).astype(np.float32)
    magnitude, real, imaginary = (data[..., types == code] for code in _PAR_TYPES)
    if real.shape == imaginary.shape and real.shape[3] > 1:
        return np.asfortranarray(real + np.complex64(1j) * imaginary)
    return np.asfortranarray(magnitude if magnitude.shape[3] == 1 else data)


def load_own(path: Path, *, voxels: bool = True) -> tuple[Array, tuple[float, float], Array]:
    """Like `load`, for a NIfTI file that `save` wrote: its unscaled voxels, their slope and offset, and its affine."""
    with _opened(path) as (image, _):
        proxy = image.dataobj
        blank = np.broadcast_to(np.zeros((), proxy.dtype), _shape(image, path))
        return _unscaled(proxy, path, str(path)) if voxels else blank, (proxy.slope, proxy.inter), image.affine


def shape_of(path: Path) -> tuple[int, ...]:
    """By the header. Doubts about the rest of it are left for whoever loads the file."""
    with _opened(path) as (image, _):
        return _shape(image, path)


def _shape(image: Any, path: Path) -> tuple[int, ...]:
    check_size(str(path), image.shape, 1, None, compressed=False)
    return tuple(image.shape)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, bool]]:
    """The image, and whether it is a single NIfTI file. What goes wrong within the block becomes an InputError."""
    try:
        with _stream(path) as stream:
            start = stream.read(348)
        kind = nb.Nifti1Image if start[344:347] == b"n+1" else nb.Nifti2Image if start[4:7] == b"n+2" else None
        if kind is None:
            image = nb.load(path)
        else:
            with gzip.open(path) if _is_gzip(path) else path.open("rb") as stream:
                image = kind.from_stream(stream)
        # nibabel leaves a REC file open.
        with image.dataobj.file_like if isinstance(image, nb.parrec.PARRECImage) else nullcontext():
            yield image, kind is not None
    except InputError:
        raise
    except nb.filebasedimages.ImageFileError as error:
        if start.startswith(b"version https://git-lfs") or b"/annex/objects/" in start:
            raise InputError(
                f"{path} only points to an image: fetch it with `git lfs pull` or `datalad get`"
            ) from error
        if start[128:132] == b"DICM":
            raise InputError(f"{path} is one DICOM file: give the folder that holds its series") from error
        raise InputError(f"{path} is truncated, or not an image in NIfTI, MGZ, Analyze, NRRD or MetaImage") from error
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(f"cannot read {path}: {error}") from error
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged or truncated: {error}") from error


def unpack(image: Any, name: str) -> tuple[Array, Array]:
    """The voxels, scaled as the header says, and the affine in millimetres."""
    if not isinstance(image, nb.spatialimages.SpatialImage):
        advice = _CONVERSIONS.get(type(image).__module__.partition(".")[0], "")
        raise InputError(f"{name} must be an itk.Image, a nibabel image or a path, not {type(image).__name__}{advice}")
    proxy = image.dataobj
    try:
        if file := _plain_file(image):
            return _stored_voxels(proxy, file, name), _affine(image, name)
        check_size(name, image.shape, 1, None, compressed=False)
        return np.asarray(proxy), _affine(image, name)
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"cannot read {name}: {error.filename} does not exist") from error
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or truncated: {error}") from error


def _plain_file(image: Any) -> Path | None:
    """The file that holds the image's voxels as one array, which `_stream` can read."""
    proxy: Any = getattr(image, "dataobj", None)
    file = proxy.file_like if type(proxy) is nb.arrayproxy.ArrayProxy else None
    return Path(file) if isinstance(file, str) and not file.lower().endswith((".bz2", ".zst")) else None


def on_disk(image: Any, name: str) -> tuple[Any, Array, Path] | None:
    """Of a path or an image whose voxels `stored_volumes` can read: its nibabel image, its affine and their file."""
    file = None
    if isinstance(image, Path):
        with _opened(path := image) as (image, is_nifti):
            file = path if is_nifti else None
    if not (file := file or _plain_file(image)) or not file.is_file():
        return None
    check_size(name, image.shape[:3], image.dataobj.dtype.itemsize, file.stat().st_size, compressed=_is_gzip(file))
    return image, _affine(image, name), file


def stored_volumes(proxy: Any, path: Path, name: str) -> Iterator[Array]:
    """Each 3-D volume of a file in turn: flat, x fastest, and not yet scaled."""
    size, count = math.prod(map(int, proxy.shape[:3])) * proxy.dtype.itemsize, math.prod(map(int, proxy.shape[3:]))
    try:
        with _stream(path) as stream:
            stream.read(proxy.offset)
            for place in range(count):
                if len(content := stream.read(size)) < size:
                    raise InputError(f"{name} is truncated: it holds {place} of its {count} volumes")
                yield np.frombuffer(content, proxy.dtype)
            # The checksum of gzip is compared only at the end of the stream.
            while stream.read(_CHUNK):
                pass
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or truncated: {error}") from error


def _stored_voxels(proxy: Any, path: Path, name: str) -> Array:
    data = _unscaled(proxy, path, name)
    if (proxy.slope, proxy.inter) != (1, 0) and data.dtype.kind in "iufc":
        return np.asarray(data * np.float64(proxy.slope) + np.float64(proxy.inter))
    return data


def _unscaled(proxy: Any, path: Path, name: str) -> Array:
    """Read in pieces, so that memory grows with what the file holds and not with what its header claims."""
    compressed = _is_gzip(path)
    stored = path.stat().st_size - (0 if compressed else proxy.offset)
    check_size(name, proxy.shape, proxy.dtype.itemsize, stored, compressed=compressed)
    count = math.prod(int(size) for size in proxy.shape)
    end, content = proxy.offset + count * proxy.dtype.itemsize, bytearray()
    with _stream(path) as stream:
        while len(content) < end and (piece := stream.read(min(_CHUNK, end - len(content)))):
            content += piece
        # The checksum of gzip is compared only at the end of the stream.
        while compressed and stream.read(_CHUNK):
            pass
    if len(content) < end:
        raise InputError(f"{name} is truncated: it holds {len(content)} of the {end} bytes that its header claims")
    data = np.frombuffer(content, proxy.dtype, count, proxy.offset).reshape(proxy.shape, order="F")
    return data if data.flags.aligned else data.copy(order="F")


def spans_space(affine: Array) -> bool:
    """Whether the affine is finite and its three axes point in different directions."""
    steps = affine[:3, :3]
    return bool(
        np.isfinite(affine).all() and abs(np.linalg.det(steps)) > _DEGENERATE * np.linalg.norm(steps, axis=0).prod()
    )


def _lacks_ras(image: Any) -> bool:
    """Whether an MGH file's goodRASFlag is unset. nibabel sets it as it loads, with an orientation of its own."""
    if not isinstance(image, nb.MGHImage) or not (nb.is_proxy(image.dataobj) and (file := image.get_filename())):
        return False
    with _stream(Path(file)) as stream:
        return not any(stream.read(_GOOD_RAS_FLAG.stop)[_GOOD_RAS_FLAG])


def _affine(image: Any, name: str) -> Array:
    header = image.header
    affine = np.array(header.get_best_affine() if image.affine is None else image.affine, dtype=float)
    if not isinstance(header, nb.Nifti1Header):
        lacking = isinstance(header, nb.AnalyzeHeader) and np.allclose(affine, header.get_best_affine())
        return orientation.unoriented(affine, name) if lacking or _lacks_ras(image) else affine

    try:
        qform = header.get_qform(coded=True)[0]
    except ValueError:
        qform = None
    if not header["sform_code"] and not header["qform_code"]:
        affine = orientation.unoriented(affine, name)
    elif header["sform_code"] and qform is not None and spans_space(qform):
        if not spans_space(affine):
            warn(f"the sform of {name} is not valid: its qform is used")
            affine = qform
        # A qform cannot hold shear, and its quaternion is coarse near a half turn: a hundredth of a voxel allows both.
        elif np.abs(qform - affine).max() > _FORM_TOLERANCE * nb.affines.voxel_sizes(affine).min():
            affine = orientation.one_of(affine, qform, name)

    unit = int(header["xyzt_units"]) & 7
    factor, size = _MILLIMETRES.get(unit, 1.0), float(nb.affines.voxel_sizes(affine).min())
    if unit == 1 and size * factor > VOXEL_RANGE[1]:
        warn(f"{name} claims voxels of {size:g} metres: they are taken as millimetres")
        factor = 1.0
    elif unit == 0 and 0 < size < VOXEL_RANGE[0]:
        warn(f"{name} has voxels of {size:g} and no unit: they are taken as metres")
        factor = 1000.0
    affine[:3] *= factor
    return affine


def pack(volume: Volume, like: Any = None) -> Any:
    """A NIfTI image in millimetres whose qform and sform are alike. It is 2-D, and names its space, as `like` does.

    Where the input's header left the sides in doubt, this one does too: else `run` would take a guess for a fact.
    """
    flat = len(getattr(like, "shape", ())) == 2 and volume.data.shape[2:] == (1,)
    data = volume.data[:, :, 0] if flat else volume.data
    kind = nb.Nifti1Image if max(data.shape) < 2**15 else nb.Nifti2Image
    image = kind(data, volume.affine, dtype=data.dtype)
    header = getattr(like, "header", None)
    code = int(header["sform_code"] or header["qform_code"]) if isinstance(header, nb.Nifti1Header) else 0
    # Through the header, so that the image keeps its affine in double precision.
    image.header.set_sform(volume.affine, code or "scanner")
    image.header.set_qform(volume.affine, code or "scanner")
    image.header.set_xyzt_units("mm")
    if (doubt := volume.doubt) and doubt.mirror is not None:
        image.header.set_qform(volume.affine @ doubt.mirror, code or "scanner")
    elif doubt:
        image.header["sform_code"] = image.header["qform_code"] = 0
        return kind(data, image.header.get_best_affine(), image.header)
    return image


def save(volume: Volume, path: Path, slope: float = 1.0, *, in_mni: bool = False) -> None:
    """Write the format that the name asks for. The same voxels give the same NIfTI bytes.

    A NIfTI file tells its readers to multiply the voxels by `slope`, and whether its world is MNI152's.
    """
    name = path.name.lower()
    if name.endswith((".nii", ".nii.gz")):
        # nibabel makes the header. It would need all the voxels at once to write them too.
        image = pack(volume.with_data(np.broadcast_to(np.zeros((), volume.dtype), volume.shape)))
        image.update_header()
        header = image.header
        header.set_slope_inter(slope, 0)
        if in_mni:
            header["sform_code"] = header["qform_code"] = nb.nifti1.xform_codes.code["mni"]
        with path.open("wb") as file, _compressing(file) if name.endswith(".gz") else file as stream:
            header.write_to(stream)
            for slab in volume.slabs():
                stream.write(np.asfortranarray(slab, header.get_data_dtype()).ravel("F").view(np.uint8).data)
    elif name.endswith((".mgz", ".mgh")):
        known = volume.data.dtype in (np.uint8, np.int16, np.int32)
        nb.save(nb.MGHImage(volume.data if known else volume.data.astype(np.float32), volume.affine), path)
    else:
        nb.save(pack(volume), path)


def _compressing(file: IO[bytes]) -> Any:
    """ISA-L's gzip, which is faster than zlib's, without the name and time that would make equal images differ."""
    return igzip.IGzipFile("", "wb", 1, file, mtime=0)  # type: ignore[no-untyped-call]
