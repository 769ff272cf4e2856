"""A hemisphere as GIFTI files."""

import base64
import colorsys
import re
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from xml.parsers.expat import ExpatError

import nibabel as nb
import numpy as np
from isal import isal_zlib
from nibabel import gifti

from ..base.errors import InputError
from ..base.names import printable
from ..model.cortex import ANATOMICAL, Hemisphere
from ..model.volume import Array

RegionNames = Mapping[int, tuple[str, str]]

MAPS = ("thickness", "T1", "gwr", "curv", "sulc", "area")
WALL_NAME = "medialwall"

_STRUCTURES = {"L": "CortexLeft", "R": "CortexRight"}
#: mesh -> (GIFTI's GeometricType, its AnatomicalStructureSecondary)
_MESHES = {
    "white": ("Anatomical", "GrayWhite"),
    "pial": ("Anatomical", "Pial"),
    "midthickness": ("Anatomical", "MidThickness"),
    "inflated": ("Inflated", "GrayWhite"),
    "sphere": ("Spherical", "GrayWhite"),
}
#: The meshes and maps whose files say more than their names. Format 1 used the bare names.
_SUFFIXES = {"sphere": "desc-reg_sphere", "area": "desc-midthickness_area"}
_REGIONS = "desc-regions_dseg.label.gii"
#: How the name of a map ends that is 1 where the others have a value, for the -roi of Workbench's commands.
ROI = "desc-cortex_mask.shape.gii"


def suffix(name: str) -> str:
    """How the file of a mesh or a map ends, before its extension."""
    return _SUFFIXES.get(name, name)


def write_map(values: Array, side: str, path: Path, name: str) -> None:
    """Save one value a vertex as a GIFTI shape file, which viewers list under `name`."""
    _save(path, side, [gifti.GiftiDataArray(np.asarray(values, np.float32), "shape", meta={"Name": name})])


def write_series(values: Array, side: str, path: Path, seconds: float | None) -> None:
    """Save (vertices, volumes) as a GIFTI time series, whose volumes are `seconds` apart if that is known."""
    # GIFTI's TimeStep has no unit. These are milliseconds, as FreeSurfer has them.
    meta = {"TimeStep": f"{1000 * seconds:.7g}"} if seconds else {}
    _save(path, side, [gifti.GiftiDataArray(volume, "time series", meta=meta) for volume in values.T])


def write_mesh(points: Array, faces: Array, side: str, path: Path, like: str = "midthickness") -> None:
    """Save a mesh of the same kind as the hemisphere's mesh `like`: by default, one that lies within the cortex."""
    _save(path, side, _mesh_arrays(like, side, points, faces))


def read_mesh(path: Path) -> tuple[Array, Array]:
    """Its points and its triangles."""
    points, faces = _load(path)
    return points, faces


def have_values(maps: Iterable[Array]) -> Array:
    """True at the vertices where all `maps` have a value."""
    return np.asarray(np.all([np.isfinite(values) for values in maps], axis=0))


def write_roi(maps: Iterable[Array], side: str, path: Path) -> None:
    """Save 1 where all `maps` have a value, and 0 elsewhere. Without it, Workbench's sums and smoothing spread NaN."""
    write_map(have_values(maps), side, path, "cortex")


def write_maps(maps: Mapping[str, Array], side: str, folder: Path, stem: str) -> None:
    """Save each map as `folder/stem_name.shape.gii`, with the mask of the vertices that have values."""
    for name, values in maps.items():
        write_map(values, side, folder / f"{stem}_{suffix(name)}.shape.gii", name)
    if maps:
        write_roi(maps.values(), side, folder / f"{stem}_{ROI}")


def write_meshes(meshes: Mapping[str, Array], faces: Array, side: str, folder: Path, stem: str) -> None:
    """Save each mesh as `folder/stem_name.surf.gii`."""
    triangles = _encoded(np.asarray(faces, np.int32))
    for name, points in meshes.items():
        arrays = _mesh_arrays(name, side, points, faces)
        _write(folder / f"{stem}_{suffix(name)}.surf.gii", side, arrays, [_encoded(arrays[0].data), triangles])


def write_labels(labels: Array, side: str, path: Path, region_names: RegionNames, title: str = "regions") -> None:
    """Save one label a vertex, with the names of all the side's regions."""
    table = gifti.GiftiLabelTable()
    for key, (name, color) in legend(labels, side, region_names).items():
        label = gifti.GiftiLabel(key, *(round(part / 255, 4) for part in color), alpha=float(key != 0))
        label.label = name
        table.labels.append(label)
    _save(path, side, [gifti.GiftiDataArray(labels.astype(np.int32), "label", meta={"Name": title})], table)


def read_values(path: Path) -> Array:
    """Undo `write_map` or `write_labels`."""
    return _load(path)[0]


def write_hemisphere(hemisphere: Hemisphere, side: str, folder: Path, prefix: str, region_names: RegionNames) -> None:
    """Save every mesh and map, and the regions, as `folder/prefix_hemi-side_*.gii`."""
    stem = f"{prefix}_hemi-{side}"
    write_meshes(hemisphere.meshes, hemisphere.faces, side, folder, stem)
    write_maps(hemisphere.maps, side, folder, stem)
    write_maps(hemisphere.fsaverage5, side, folder, f"{stem}_space-fsaverage5")
    write_labels(hemisphere.regions, side, folder / f"{stem}_{_REGIONS}", region_names)


def read_hemisphere(
    folder: Path, prefix: str, side: str, *, bare_names: bool = False, only: Container[str] | None = None
) -> Hemisphere:
    """Undo `write_hemisphere`, or read `only` some meshes and maps. Files of format 1 have `bare_names`."""
    stem, named = f"{prefix}_hemi-{side}", str if bare_names else suffix
    mesh_names, map_names = ([name for name in names if only is None or name in only] for names in (_MESHES, MAPS))

    def maps(space: str) -> dict[str, Array]:
        paths = {name: folder / f"{stem}{space}_{named(name)}.shape.gii" for name in map_names}
        return {name: _load(path)[0] for name, path in paths.items() if name == "thickness" or path.exists()}

    meshes = {name: _load(folder / f"{stem}_{named(name)}.surf.gii", first=name != "white") for name in mesh_names}
    hemisphere = Hemisphere(
        faces=meshes["white"][1],
        meshes={name: arrays[0] for name, arrays in meshes.items()},
        maps=maps(""),
        regions=_load(folder / f"{stem}_{_REGIONS}")[0],
        fsaverage5=maps("_space-fsaverage5"),
    )
    if any(len(a) != len(hemisphere.regions) for a in (*hemisphere.meshes.values(), *hemisphere.maps.values())):
        raise InputError(f"the files {folder / stem}_*.gii differ in their number of vertices")
    return hemisphere


def label_color(label: int) -> bytes:
    """Red, green and blue. Label 0 is grey."""
    # Steps of the golden ratio keep neighbouring labels apart in hue; left and right differ by 1000.
    hue = label % 1000 * 0.618034 % 1
    return bytes(round(255 * part) for part in colorsys.hsv_to_rgb(hue, 0.7 * (label != 0), 0.9))


def legend(labels: Array, side: str, region_names: RegionNames) -> dict[int, tuple[str, tuple[int, ...]]]:
    """label -> (name, colour) of the wall, `labels` and the side's other regions, in order.

    The colours differ, because annotation files use them as keys.
    """
    entries: dict[int, tuple[str, tuple[int, ...]]] = {}
    used = set()
    for key in np.union1d(labels, [0, *(key for key in region_names if region_names[key][1] == side)]).tolist():
        packed = int.from_bytes(label_color(key), "big")
        while packed in used:
            packed += 1
        used.add(packed)
        name = region_names[key][0] if key in region_names else str(key) if key else WALL_NAME
        entries[int(key)] = printable(name), tuple(packed.to_bytes(3, "big"))
    return entries


def _mesh_arrays(name: str, side: str, points: Array, faces: Array) -> list[gifti.GiftiDataArray]:
    kind, boundary = _MESHES[name]
    space = "scanner" if name in ANATOMICAL else "unknown"
    code = nb.nifti1.xform_codes.code[space]
    meta = {
        "AnatomicalStructurePrimary": _STRUCTURES[side],
        "AnatomicalStructureSecondary": boundary,
        "GeometricType": kind,
    }
    system = gifti.GiftiCoordSystem(code, code, np.eye(4))
    return [
        gifti.GiftiDataArray(np.asarray(points, np.float32), "pointset", meta=meta, coordsys=system),
        gifti.GiftiDataArray(np.asarray(faces, np.int32), "triangle", meta={"TopologicalType": "Closed"}),
    ]


def _save(
    path: Path, side: str, arrays: list[gifti.GiftiDataArray], labels: gifti.GiftiLabelTable | None = None
) -> None:
    _write(path, side, arrays, [_encoded(array.data) for array in arrays], labels)


def _encoded(data: Array) -> bytes:
    """nibabel's zlib would take 20 times as long as ISA-L, for the same size."""
    return base64.b64encode(isal_zlib.compress(data.tobytes(), 2))


def _write(
    path: Path,
    side: str,
    arrays: list[gifti.GiftiDataArray],
    encoded: list[bytes],
    labels: gifti.GiftiLabelTable | None = None,
) -> None:
    """nibabel writes the XML around empty arrays, and `encoded` takes their place."""
    meta = gifti.GiftiMetaData(AnatomicalStructurePrimary=_STRUCTURES[side])
    for array in arrays:
        array.data = array.data[:0]
    frame = gifti.GiftiImage(darrays=arrays, meta=meta, labeltable=labels).to_bytes()
    path.write_bytes(re.sub(rb"(?<=<Data>)[^<]+", lambda _: encoded.pop(0), frame))


def _load(path: Path, *, first: bool = False) -> list[Array]:
    """Its arrays, or only the `first` of two. nibabel would decode both, and a mesh's triangles are the larger."""
    try:
        content = path.read_bytes()
        if first:
            content = content[: content.rindex(b"<DataArray")].replace(b'Arrays="2"', b'Arrays="1"', 1) + b"</GIFTI>"
        return [array.data for array in gifti.GiftiImage.from_bytes(content).darrays]
    except (OSError, ExpatError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error
