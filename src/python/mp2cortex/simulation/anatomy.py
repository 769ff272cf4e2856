"""The head that ships with the package: tissue labels, and meshes for the cortex. See data/NOTICE."""

import zipfile
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from .. import _core
from ..model.volume import Array, Volume

HEAD_FILE = Path(__file__).with_name("data") / "head.npz"

#: Stored vertices are rounded to this many mm, which moves them by 0.018 mm RMS along each axis.
VERTEX_STEP = 1 / 16
#: Stored levels of myelin are rounded to this, as their source's are.
MYELIN_STEP = 0.01


class HeadTissue(IntEnum):
    """The labels of the head. PaintHead.h shares the first four and the last."""

    AIR = 0
    #: Shared out by the meshes into white matter, cortex and the CSF over it.
    AROUND_CORTEX = 1
    #: Only ever placed by the meshes.
    CORTEX = 2
    WHITE_MATTER = 3
    VENTRICLE = 4
    #: With T1 as in the cortex: mostly the cerebellum's.
    OTHER_GREY = 5
    DEEP_GREY = 6
    DURA = 7
    BONE = 8
    MARROW = 9
    MUSCLE = 10
    FAT = 11
    #: These are only ever placed by inclusions.py. The first is the dura next to the cortex, with the veins in it.
    DURAL_SHEET = 12
    ARTERY = 13
    LESION = 14


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """The cortex of one hemisphere: two closed meshes, in RAS mm, that share their triangles."""

    white: Array
    pial: Array
    faces: Array

    @property
    def links(self) -> Array:
        """The distance from each white vertex to its pial one."""
        lengths: Array = np.linalg.norm(self.pial - self.white, axis=1)
        return lengths

    def thinned(self, millimetres: float | Array) -> "Sheet":
        """With each pial vertex moved towards its white one, and no further than it."""
        lengths = self.links
        kept = np.divide(np.maximum(lengths - millimetres, 0), lengths, out=np.ones_like(lengths), where=lengths > 0)
        return replace(self, pial=self.white + (self.pial - self.white) * kept[:, None])

    def moved(self, affine: Array) -> "Sheet":
        return replace(self, white=apply_affine(affine, self.white), pial=apply_affine(affine, self.pial))


@dataclass(frozen=True, kw_only=True)
class Head:
    #: uint8, HeadTissue.
    labels: Volume
    #: "L" and "R".
    cortex: dict[str, Sheet]
    #: "L" and "R": the regional level of myelin at each vertex, where 0 is ordinary cortex and 1 is white matter.
    myelin: dict[str, Array] = field(default_factory=dict)

    @property
    def centre(self) -> Array:
        """The middle of the cerebrum."""
        middle: Array = np.concatenate([sheet.white for sheet in self.cortex.values()]).mean(axis=0)
        return middle

    def moved(self, affine: Array) -> "Head":
        labels = replace(self.labels, affine=affine @ self.labels.affine)
        return replace(self, labels=labels, cortex={side: sheet.moved(affine) for side, sheet in self.cortex.items()})

    def distances(self, point: Array) -> dict[str, Array]:
        """How far each white vertex lies from `point`, by side."""
        return {side: np.linalg.norm(sheet.white - point, axis=1) for side, sheet in self.cortex.items()}

    def thinned(self, millimetres: float, where: dict[str, Array] | None = None) -> "Head":
        """With the cortex thinned everywhere, or at the vertices that `where` marks on each side."""
        losses = {side: millimetres * where[side] if where else millimetres for side in self.cortex}
        return replace(self, cortex={side: sheet.thinned(losses[side]) for side, sheet in self.cortex.items()})


def enclosed(points: Array, faces: Array, affine: Array, shape: tuple[int, int, int], *, rays: int = 4) -> Volume:
    """The fraction of each voxel of a grid that is inside a closed mesh, from `rays` x `rays` lines through it."""
    return Volume(_core.rasterize(apply_affine(np.linalg.inv(affine), points), faces, shape, rays), affine)


def load_head(path: Path = HEAD_FILE) -> Head:
    with np.load(path) as stored:
        cortex = {}
        for side in "LR":
            white, link, faces = (
                _unpack(stored[f"{side}_white"]),
                _unpack(stored[f"{side}_link"]),
                stored[f"{side}_faces"],
            )
            faces[:, 0] = np.cumsum(faces[:, 0])
            faces[:, 1:] += faces[:, :1]
            cortex[side] = Sheet(white=white * VERTEX_STEP, pial=(white + link) * VERTEX_STEP, faces=faces)
        myelin = {side: stored[f"{side}_myelin"] * MYELIN_STEP for side in "LR" if f"{side}_myelin" in stored}
        labels = Volume(stored["labels"], stored["affine"], "the head's labels")
        return Head(labels=labels, cortex=cortex, myelin=myelin)


def save_head(head: Head, path: Path) -> None:
    """Write the form that `load_head` reads. The same head gives the same bytes."""
    arrays = {"labels": np.asfortranarray(head.labels.data), "affine": head.labels.affine}
    for side, sheet in head.cortex.items():
        white, pial = np.rint(sheet.white / VERTEX_STEP), np.rint(sheet.pial / VERTEX_STEP)
        # Triangles in order of their lowest vertex, with the others counted from it, repeat the most.
        faces = np.take_along_axis(sheet.faces, (sheet.faces.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
        faces = faces[np.lexsort(faces.T[::-1])]
        faces[:, 1:] -= faces[:, :1]
        faces[:, 0] = np.diff(faces[:, 0], prepend=0)
        arrays |= {f"{side}_white": _pack(white), f"{side}_link": _pack(pial - white), f"{side}_faces": faces}
    arrays |= {f"{side}_myelin": np.rint(level / MYELIN_STEP).astype("i1") for side, level in head.myelin.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            entry = zipfile.ZipInfo(f"{name}.npy")
            entry.compress_type = zipfile.ZIP_LZMA
            with archive.open(entry, "w") as file:
                np.save(file, array)


def _pack(rows: Array) -> Array:
    """Integer rows as differences from the row before, with the sign in the lowest bit, in planes of bytes."""
    steps = np.diff(rows.astype("<i4"), axis=0, prepend=np.int32(0))
    folded = np.ascontiguousarray((steps << 1) ^ (steps >> 31), "<i4")
    return np.ascontiguousarray(folded.view("u1").reshape(-1, 3, 4).T)


def _unpack(planes: Array) -> Array:
    folded = np.ascontiguousarray(planes.T).view("<i4")[..., 0]
    rows: Array = np.cumsum((folded >> 1) ^ -(folded & 1), axis=0, dtype=np.int32)
    return rows
