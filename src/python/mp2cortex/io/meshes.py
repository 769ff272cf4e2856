"""A hemisphere as GIFTI files, and in FreeSurfer's formats."""

import base64
import colorsys
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from xml.parsers.expat import ExpatError

import nibabel as nb
import numpy as np
from isal import isal_zlib
from nibabel import freesurfer, gifti

from ..base.errors import InputError
from ..model.cortex import ANATOMICAL, Hemisphere
from ..model.volume import Array, Volume

RegionNames = Mapping[int, tuple[str, str]]

MAPS = ("thickness", "T1", "gwr", "curv", "sulc", "area")
WALL_NAME = "medialwall"

_STRUCTURES = {"L": "CortexLeft", "R": "CortexRight"}
#: mesh -> (GIFTI's GeometricType, its AnatomicalStructureSecondary, FreeSurfer's name)
_MESHES = {
    "white": ("Anatomical", "GrayWhite", "white"),
    "pial": ("Anatomical", "Pial", "pial"),
    "midthickness": ("Anatomical", "MidThickness", "midthickness"),
    "inflated": ("Inflated", "GrayWhite", "inflated"),
    "sphere": ("Spherical", "GrayWhite", "sphere.reg"),
}
_REGIONS = "desc-regions_dseg.label.gii"
#: How the name of a map ends that is 1 where the others have a value, for the -roi of Workbench's commands.
ROI = "desc-cortex_mask.shape.gii"
_CONFORMED_SIZE = 256


def write_map(values: Array, side: str, path: Path, name: str) -> None:
    """Save one value a vertex as a GIFTI shape file, which viewers list under `name`."""
    _save(path, side, [gifti.GiftiDataArray(np.asarray(values, np.float32), "shape", meta={"Name": name})])


def write_mesh(points: Array, faces: Array, side: str, path: Path) -> None:
    """Save a mesh that lies within the cortex, in the scan's world coordinates."""
    _save(path, side, _mesh_arrays("midthickness", side, points, faces))


def read_mesh(path: Path) -> tuple[Array, Array]:
    """Its points and its triangles."""
    points, faces = _load(path)
    return points, faces


def write_roi(maps: Iterable[Array], side: str, path: Path) -> None:
    """Save 1 where all `maps` have a value, and 0 elsewhere. Without it, Workbench's sums and smoothing spread NaN."""
    write_map(np.all([np.isfinite(values) for values in maps], axis=0), side, path, "cortex")


def write_hemisphere(hemisphere: Hemisphere, side: str, folder: Path, prefix: str, region_names: RegionNames) -> None:
    """Save every mesh and map, and the regions, as `folder/prefix_hemi-side_*.gii`."""
    stem = f"{prefix}_hemi-{side}"
    for name, points in hemisphere.meshes.items():
        _save(folder / f"{stem}_{name}.surf.gii", side, _mesh_arrays(name, side, points, hemisphere.faces))
    for space, maps in (("", hemisphere.maps), ("_space-fsaverage5", hemisphere.fsaverage5)):
        for name, values in maps.items():
            write_map(values, side, folder / f"{stem}{space}_{name}.shape.gii", name)
        if maps:
            write_roi(maps.values(), side, folder / f"{stem}{space}_{ROI}")

    table = gifti.GiftiLabelTable()
    for key, (name, color) in _legend(hemisphere, region_names).items():
        label = gifti.GiftiLabel(key, *(round(part / 255, 4) for part in color), alpha=float(key != 0))
        label.label = name
        table.labels.append(label)
    labels = gifti.GiftiDataArray(hemisphere.regions.astype(np.int32), "label", meta={"Name": "regions"})
    _save(folder / f"{stem}_{_REGIONS}", side, [labels], table)


def read_hemisphere(folder: Path, prefix: str, side: str) -> Hemisphere:
    """Undo `write_hemisphere`."""
    stem = f"{prefix}_hemi-{side}"

    def maps(space: str) -> dict[str, Array]:
        paths = {name: folder / f"{stem}{space}_{name}.shape.gii" for name in MAPS}
        return {name: _load(path)[0] for name, path in paths.items() if name == "thickness" or path.exists()}

    meshes = {name: _load(folder / f"{stem}_{name}.surf.gii") for name in _MESHES}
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


def write_freesurfer(hemisphere: Hemisphere, side: str, folder: Path, region_names: RegionNames, grid: Volume) -> None:
    """Save `folder/surf/?h.*` and `folder/label/?h.aparc.annot`, for a scan on `grid`.

    As in FreeSurfer's own files, the volume geometry is the conformed one (LIA, 1 mm) about the scan's centre. So the
    world coordinates are the stored ones plus c_ras, whatever the scan's axes.
    """
    centre = nb.affines.apply_affine(grid.affine, np.array(grid.shape) / 2)
    geometry = {
        "head": [2, 0, 20],
        "valid": "1  # volume info valid",
        "filename": "conformed",
        "volume": [_CONFORMED_SIZE] * 3,
        "voxelsize": [1, 1, 1],
        "xras": [-1, 0, 0],
        "yras": [0, 0, -1],
        "zras": [0, 1, 0],
        "cras": centre,
    }
    half = f"{side.lower()}h"
    for part in ("surf", "label"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for name, points in hemisphere.meshes.items():
        stored = points - centre if name in ANATOMICAL else points
        path = folder / "surf" / f"{half}.{_MESHES[name][2]}"
        freesurfer.write_geometry(path, stored, hemisphere.faces, "created by mp2cortex", geometry)
    for name, values in hemisphere.maps.items():
        # FreeSurfer's tools expect zero on the medial wall.
        freesurfer.write_morph_data(folder / "surf" / f"{half}.{name}", np.nan_to_num(values), len(hemisphere.faces))

    legend = _legend(hemisphere, region_names)
    colors = np.array([(*color, 0) for _, color in legend.values()])
    rows = np.searchsorted(list(legend), hemisphere.regions)
    names = [name for name, _ in legend.values()]
    freesurfer.write_annot(folder / "label" / f"{half}.aparc.annot", rows, colors, names)


def label_color(label: int) -> bytes:
    """Red, green and blue. Label 0 is grey."""
    # Steps of the golden ratio keep neighbouring labels apart in hue; left and right differ by 1000.
    hue = label % 1000 * 0.618034 % 1
    return bytes(round(255 * part) for part in colorsys.hsv_to_rgb(hue, 0.7 * (label != 0), 0.9))


def _legend(hemisphere: Hemisphere, region_names: RegionNames) -> dict[int, tuple[str, tuple[int, ...]]]:
    """label -> (name, colour), in the labels' order. The colours differ, because annotation files use them as keys."""
    legend: dict[int, tuple[str, tuple[int, ...]]] = {}
    used = set()
    for key in np.union1d(hemisphere.regions, [0]).astype(int).tolist():
        packed = int.from_bytes(label_color(key), "big")
        while packed in used:
            packed += 1
        used.add(packed)
        name = region_names[key][0] if key in region_names else str(key) if key else WALL_NAME
        legend[key] = name, tuple(packed.to_bytes(3, "big"))
    return legend


def _mesh_arrays(name: str, side: str, points: Array, faces: Array) -> list[gifti.GiftiDataArray]:
    kind, boundary, _ = _MESHES[name]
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
    meta = gifti.GiftiMetaData(AnatomicalStructurePrimary=_STRUCTURES[side])
    # nibabel writes the XML around empty arrays. Its zlib would take 20 times as long as ISA-L, for the same size.
    encoded = [base64.b64encode(isal_zlib.compress(array.data.tobytes(), 2)) for array in arrays]
    for array in arrays:
        array.data = array.data[:0]
    frame = gifti.GiftiImage(darrays=arrays, meta=meta, labeltable=labels).to_bytes()
    path.write_bytes(re.sub(rb"(?<=<Data>)[^<]+", lambda _: encoded.pop(0), frame))


def _load(path: Path) -> list[Array]:
    try:
        return [array.data for array in gifti.GiftiImage.from_bytes(path.read_bytes()).darrays]
    except (OSError, ExpatError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}") from error
