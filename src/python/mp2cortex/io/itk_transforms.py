"""A user's transforms in ITK's formats, as ANTs, ITK-SNAP, 3D Slicer and fMRIPrep write them.

They are parsed here, because the `itk` package takes seconds to load and applies a transform one point at a time.
The conventions are in `transforms.py`.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path

import h5py
import numpy as np
from nibabel.affines import from_matvec
from scipy.io import loadmat
from scipy.io.matlab import MatReadError
from scipy.spatial.transform import Rotation

from ..base.errors import InputError
from ..imageops.transform import Displacement, Transform
from ..model.volume import LPS_TO_RAS, Array, Volume
from . import nibabel_images, reads

#: The name of its class, its fixed parameters and its parameters.
_Member = tuple[str, Array, Array]
#: The classes whose parameters are a matrix by rows and a translation, and whose fixed parameters are a centre.
_MATRICES = ("AffineTransform", "MatrixOffsetTransformBase", "Rigid3DTransform")
#: How antsApplyTransforms is told to invert a file.
_ANTS_OPTION = re.compile(r"\[\s*(.+?)\s*,\s*([01])\s*\]")


def read_transform(files: Iterable[str | os.PathLike[str]]) -> Transform:
    """What `antsApplyTransforms -t FILE -t FILE ...` does to the points of its reference. [FILE,1] is an inverse."""
    steps: list[Array | Displacement] = []
    words = [os.fspath(file) for file in files]
    for word in words:
        name, inverted = option.groups() if (option := _ANTS_OPTION.fullmatch(word)) else (word, "0")
        own = Transform(_read(Path(name)))
        if (used := own.inverse() if inverted == "1" else own) is None:
            raise InputError(f"{name} holds a displacement field, which is not inverted here: give the inverse's file")
        steps += used.steps
    return Transform(tuple(steps), " and ".join(words))


def _read(path: Path) -> tuple[Array | Displacement, ...]:
    if not path.is_file():
        raise InputError(f"the transform {path} does not exist")
    reads.note(path)
    if path.name.lower().endswith((".nii", ".nii.gz")):
        return (_nifti_field(path),)
    try:
        with path.open("rb") as file:
            is_binary = b"\0" in file.read(4)
        members = _hdf5(path) if h5py.is_hdf5(path) else _matlab(path) if is_binary else _text(path)
        if not members:
            raise InputError(
                f"{path} is no transform in ITK's format. Convert a matrix of FSL, FreeSurfer or greedy first, "
                "with `lta_convert --outitk` or `c3d_affine_tool -oitk`"
            )
        if members[0][0].startswith("CompositeTransform"):
            members = members[:0:-1]
        elif len(members) > 1:
            raise InputError(
                f"{path} holds {len(members)} separate transforms, as for motion correction: correct the series "
                "first, and give the one transform that aligns it with the anatomy"
            )
        return tuple(_step(*member, path) for member in members)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, IndexError, TypeError, MatReadError) as error:
        raise InputError(f"the transform {path} is damaged, or not in ITK's format: {error}") from error


def _text(path: Path) -> list[_Member]:
    members = []
    for block in re.split(r"(?m)^Transform:", path.read_text(errors="replace"))[1:]:
        numbers = dict(re.findall(r"(?m)^(\w*Parameters):(.*)", block))
        fixed, free = (np.array(numbers.get(key, "").split(), float) for key in ("FixedParameters", "Parameters"))
        members.append((block.split()[0], fixed, free))
    return members


def _matlab(path: Path) -> list[_Member]:
    arrays = loadmat(path)
    kinds = [name for name in arrays if "Transform" in name]
    return [(kind, arrays["fixed"].ravel(), arrays[kind].ravel()) for kind in kinds]


def _hdf5(path: Path) -> list[_Member]:
    members = []
    with h5py.File(path, "r", locking=False) as file:
        for number in range(len(file.get("TransformGroup", ()))):
            # ITK 4 misspelt the names of the parameters.
            parts = {
                name.replace("Tranform", "Transform"): part for name, part in file[f"TransformGroup/{number}"].items()
            }
            fixed, free = (np.asarray(parts.get(f"Transform{name}Parameters", ())) for name in ("Fixed", ""))
            members.append((parts["TransformType"][0].decode(), fixed, free))
    return members


def _step(kind: str, fixed: Array, parameters: Array, path: Path) -> Array | Displacement:
    if not (np.isfinite(fixed).all() and np.isfinite(parameters).all()):
        raise InputError(f"the transform {path} holds values that are no numbers")
    name = kind.partition("_")[0] if kind.endswith("_3_3") else kind
    if name.endswith("DisplacementFieldTransform"):
        shape, origin, spacing, direction = np.split(fixed, [3, 6, 9])
        vectors = parameters.reshape(*shape.astype(int)[::-1], 3).transpose(2, 1, 0, 3)
        return _field(vectors, LPS_TO_RAS @ from_matvec(direction.reshape(3, 3) * spacing, origin))
    parameters, centre = parameters.astype(float), fixed[:3].astype(float)
    if name in _MATRICES:
        matrix, shift = parameters[:9].reshape(3, 3), parameters[9:]
    elif name == "Euler3DTransform":
        x, y, z = Rotation.from_rotvec(np.diag(parameters[:3])).as_matrix()
        # A fourth fixed parameter is ComputeZYX.
        matrix, shift = z @ y @ x if fixed[3:].any() else z @ x @ y, parameters[3:]
    elif name in ("VersorRigid3DTransform", "Similarity3DTransform"):
        versor, shift, scale = np.split(parameters, [3, 6])
        matrix = Rotation.from_quat([*versor, np.sqrt(max(1 - versor @ versor, 0))]).as_matrix() * scale.prod()
    elif name in ("TranslationTransform", "IdentityTransform"):
        matrix, centre, shift = np.eye(3), np.zeros(3), np.zeros(3) if name == "IdentityTransform" else parameters
    else:
        raise InputError(
            f"{path} holds a {kind}, which is not read: give a rigid or affine transform in 3-D, or write it as a "
            "displacement field with `antsApplyTransforms -o [field.nii.gz,1]`"
        )
    affine = from_matvec(matrix, shift.reshape(3) + centre.reshape(3) - matrix @ centre)
    if not nibabel_images.spans_space(affine):
        raise InputError(f"the transform {path} flattens space: its matrix is {matrix.tolist()}")
    return np.asarray(LPS_TO_RAS @ affine @ LPS_TO_RAS)


def _nifti_field(path: Path) -> Displacement:
    image, affine, _ = nibabel_images.on_disk(path, str(path)) or (None, np.eye(4), None)
    # Fields with another intent, such as FSL's, have other axes and signs.
    if image is None or image.shape[3:] != (1, 3) or image.header.get_intent()[0] != "vector":
        raise InputError(f"{path} is no displacement field as ANTs writes one: X x Y x Z x 1 x 3, of intent 'vector'")
    vectors = nibabel_images.load(path)[0][:, :, :, 0]
    if not np.isfinite(vectors).all():
        raise InputError(f"the transform {path} holds values that are no numbers")
    return _field(vectors, affine)


def _field(vectors: Array, affine: Array) -> Displacement:
    """From (x, y, z, 3) in LPS."""
    grid = Volume(np.broadcast_to(np.float32(0), vectors.shape[:3]), affine)
    flat = np.multiply(vectors.transpose(2, 1, 0, 3), np.diag(LPS_TO_RAS)[:3], dtype=np.float32, order="C")
    return Displacement(grid, flat.reshape(-1, 3))
