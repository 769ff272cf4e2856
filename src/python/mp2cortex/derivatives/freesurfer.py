"""A measurement as a subject of FreeSurfer: its folders mri, surf, label and stats."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine

from .. import _core
from ..imageops.grids import resample
from ..imageops.morphology import nearest_label
from ..io import freesurfer, meshes
from ..model import aseg
from ..model.aseg import Aseg
from ..model.cortex import ANATOMICAL, Hemisphere
from ..model.measurement import Measurement, Parcellation
from ..model.segmentation import Tissue
from ..model.volume import Array, Volume
from ..preprocessing.background import display_image
from ..surfaces import atlases
from ..surfaces.smoothing import vertex_areas

#: FreeSurfer's names for atlases. The others keep their own, and a user's has the last.
ANNOTATIONS = {"desikan": "aparc", "destrieux": "aparc.a2009s"}
CUSTOM = "custom"
#: Its name for a mesh -> ours. Tools open some only for their triangles, or for any sphere of the mesh.
MESHES = {
    **{name: name for name in (*ANATOMICAL, "inflated", "sphere")},
    "sphere.reg": "sphere",
    "orig": "white",
    "smoothwm": "white",
}
AREAS = {"area": "white", "area.pial": "pial", "area.mid": "midthickness"}
#: The value of white matter in its normalised images.
WHITE_LEVEL = 110
#: From MNI305, which talairach.xfm leads to, to MNI152: FreeSurfer's wiki, "CoordinateSystems".
MNI305_TO_MNI152 = np.array(
    [
        [0.9975, -0.0073, 0.0176, -0.0429],
        [0.0146, 1.0009, -0.0024, 1.5496],
        [-0.0130, -0.0093, 0.9971, 1.1840],
        [0, 0, 0, 1],
    ]
)
#: mm. Cortex of the aseg that is farther from every region is the medial wall's, and "unknown".
REGION_REACH = 2.0
#: Rays along each side of a voxel that tell whether its centre is inside a mesh.
_RAYS = 1
_REGION_COLUMNS = {
    "StructName": "<40",
    "NumVert": "6d",
    "SurfArea": "6.0f",
    "GrayVol": "6.0f",
    "ThickAvg": "6.3f",
    "ThickStd": "6.3f",
    "MeanCurv": "6.3f",
    "GausCurv": "",
    "FoldInd": "",
    "CurvInd": "",
}
_STRUCTURE_COLUMNS = {
    "Index": "3d",
    "SegId": "3d",
    "NVoxels": "8d",
    "Volume_mm3": "10.1f",
    "StructName": "<32",
    **dict.fromkeys(("normMean", "normStdDev", "normMin", "normMax", "normRange"), "8.3f"),
}


def _half(side: str) -> str:
    return f"{side.lower()}h"


def _sided(structure: Aseg, side: str) -> int:
    return int(structure) if side == "L" else aseg.RIGHT[structure]


def write_subject(measurement: Measurement, folder: Path) -> list[Path]:
    """Write the subject `folder`, and return its files. A measurement without surfaces has none."""
    if not measurement.surfaces:
        return []
    centre = centre_for(measurement.scan.grid, measurement.surfaces)
    write_surfaces(measurement.surfaces, centre, folder)
    found = _parcellations(measurement)
    for name, parcellation in found.items():
        write_annotations(name, parcellation.vertices, parcellation.names, folder)
    for part in ("mri/transforms", "stats"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    to_talairach = np.linalg.solve(MNI305_TO_MNI152, measurement.segmentation.to_template)
    freesurfer.write_xfm(to_talairach, folder / "mri/transforms/talairach.xfm")
    grid = freesurfer.conformed(centre)
    volumes = _images(measurement, grid) | _labels(measurement, found, grid)
    for name, data in volumes.items():
        freesurfer.write_volume(grid.with_data(data), folder / f"mri/{name}.mgz")
    for name, parcellation in found.items():
        for side in measurement.surfaces:
            _write_region_stats(measurement, name, parcellation, side, folder)
    if measurement.volumes is not None:
        _write_structure_stats(measurement.volumes, volumes["aseg"], volumes["T1"], folder)
    return sorted(path for path in folder.rglob("*") if path.is_file())


def centre_for(grid: Volume, surfaces: Mapping[str, Hemisphere]) -> Array:
    """c_ras: the scan's centre as in FreeSurfer, unless the conformed grid would then cut the brain."""
    centre, pial = freesurfer.centre_of(grid), np.concatenate([half.meshes["pial"] for half in surfaces.values()])
    middle, extent = (pial.min(axis=0) + pial.max(axis=0)) / 2, np.ptp(pial, axis=0)
    # The cerebrum's largest extent, about its middle, holds the cerebellum too.
    fits = np.abs(middle - centre).max() + extent.max() / 2 < freesurfer.CONFORMED_SIZE / 2
    return centre if fits else np.asarray(centre + np.rint(middle - centre))


def write_surfaces(surfaces: Mapping[str, Hemisphere], centre: Array, folder: Path) -> None:
    """Write `surf/?h.*` and `label/?h.cortex.label`. Their coordinates plus `centre` are the scan's."""
    for part in ("surf", "label"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for side, hemisphere in surfaces.items():
        half, faces = _half(side), hemisphere.faces
        stored = {name: points - centre if name in ANATOMICAL else points for name, points in hemisphere.meshes.items()}
        for name, ours in MESHES.items():
            freesurfer.write_surface(stored[ours], faces, centre, folder / f"surf/{half}.{name}")
        areas = {name: vertex_areas(hemisphere.meshes[ours], faces) for name, ours in AREAS.items()}
        for name, values in (hemisphere.maps | areas).items():
            freesurfer.write_map(values, len(faces), folder / f"surf/{half}.{name}")
        cortex = np.flatnonzero(hemisphere.regions)
        freesurfer.write_label(cortex, stored["white"], folder.name, folder / f"label/{half}.cortex.label")


def write_annotations(name: str, vertices: Mapping[str, Array], names: meshes.RegionNames, folder: Path) -> None:
    """Write `label/?h.*.annot` of one atlas. A shipped one has its whole published table, and so its indices."""
    for side, labels in vertices.items():
        if name == CUSTOM:
            legend = meshes.legend(labels, side, names)
            rows = np.searchsorted(list(legend), labels)
            words, colors = [word for word, _ in legend.values()], np.array([color for _, color in legend.values()])
        else:
            base, words, colors = atlases.color_table(name, side)
            rows = np.where(labels > 0, labels - base, 0)
        path = folder / f"label/{_half(side)}.{ANNOTATIONS.get(name, name)}.annot"
        freesurfer.write_annotation(rows, words, colors, path)


def _parcellations(measurement: Measurement) -> dict[str, Parcellation]:
    """By atlas, with the one of the main table."""
    names = measurement.segmentation.region_names
    main = Parcellation(
        regions=measurement.regions,
        names=names,
        vertices={side: half.regions for side, half in measurement.surfaces.items()},
        statistics=measurement.statistics,
    )
    return {"desikan" if names == atlases.load("desikan").names else CUSTOM: main} | measurement.parcellations


def _images(measurement: Measurement, grid: Volume) -> dict[str, Array]:
    """In one byte a voxel. Only a T1-weighted scan has a bias that `orig` keeps."""
    white, corrected = measurement.labels.data == Tissue.WM, display_image(measurement)

    def conformed(image: Volume) -> Array:
        scaled = resample(image, grid).data * np.float32(WHITE_LEVEL / np.median(image.data[white]))
        return np.asarray(np.clip(np.rint(scaled), 0, np.iinfo(np.uint8).max), np.uint8)

    head = conformed(corrected)
    brain = head * resample(measurement.segmentation.mask, grid, nearest=True).data
    original = conformed(measurement.scan.t1w) if measurement.scan.t1w else head
    return {"orig": original, "T1": head, "brainmask": brain, "brain": brain}


def _labels(measurement: Measurement, found: dict[str, Parcellation], grid: Volume) -> dict[str, Array]:
    """The ribbon, and if the measurement has structures, those with and without each of FreeSurfer's atlases."""
    ribbon = np.zeros(grid.shape, np.uint8, order="F")
    for name, structure in (("pial", Aseg.CORTEX), ("white", Aseg.WHITE_MATTER)):
        for side, half in measurement.surfaces.items():
            points = apply_affine(np.linalg.inv(grid.affine), half.meshes[name])
            ribbon[_core.rasterize(points, half.faces, grid.shape, _RAYS) > 0.5] = _sided(structure, side)
    if measurement.aseg is None:
        return {"ribbon": ribbon}
    structures = resample(measurement.aseg, grid, nearest=True).data.astype(np.int32)
    # They lie between the meshes, and are no cortex.
    limbic = [_sided(structure, side) for structure in (Aseg.HIPPOCAMPUS, Aseg.AMYGDALA) for side in "LR"]
    ribbon[np.isin(structures, limbic) & np.isin(ribbon, [_sided(Aseg.CORTEX, side) for side in "LR"])] = 0
    volumes: dict[str, Array] = {"ribbon": ribbon, "aseg": structures}
    for name in ANNOTATIONS.keys() & found.keys():
        regions, merged = resample(found[name].regions, grid, nearest=True).data, structures.copy(order="F")
        for side in "LR":
            base, words, _ = atlases.color_table(name, side)
            cortex = grid.with_data(structures == _sided(Aseg.CORTEX, side))
            box = cortex.bounding_box(REGION_REACH)
            own = np.where((regions[box] > base) & (regions[box] < base + len(words)), regions[box], 0)
            distance, nearest = nearest_label(own.astype(np.int32), grid.spacing)
            np.copyto(merged[box], np.where(distance <= REGION_REACH, nearest, base), where=cortex.data[box])
        volumes[f"{ANNOTATIONS[name]}+aseg"] = merged
    return volumes


def _head_size(volumes: pd.DataFrame | None) -> list[str]:
    if volumes is None:
        return []
    size = volumes.set_index("name")["volume"][aseg.INTRACRANIAL]
    return [f"Measure EstimatedTotalIntraCranialVol, eTIV, Estimated Total Intracranial Volume, {size:.6f}, mm^3"]


def _write_region_stats(measurement: Measurement, name: str, found: Parcellation, side: str, folder: Path) -> None:
    """The numbers of our own table. It lacks the last three of FreeSurfer's columns, which hold NaN."""
    table = found.statistics[found.statistics["hemisphere"] == side]
    # A result of release 0.1 has no areas or curvature.
    table = table.reindex(columns=table.columns.union(["area_white", "curvature"])).set_index("name")
    counts, whole = np.bincount(found.vertices[side], minlength=max(found.names) + 1), table.loc["cortex"]
    measures = ["area_white", "volume", "thickness_mean", "thickness_sd", "curvature"]
    rows = [
        ("_".join(word.split()), counts[label], *table.loc[word, measures], "NaN", "NaN", "NaN")
        for label, (word, own) in found.names.items()
        if own == side
    ]
    annotation = f"{_half(side)}.{ANNOTATIONS.get(name, name)}"
    notes = [
        f"subjectname {folder.name}",
        f"hemi {_half(side)}",
        f"AnnotationFile ../label/{annotation}.annot",
        f"Measure Cortex, NumVert, Number of Vertices, {counts[1:].sum()}, unitless",
        f"Measure Cortex, WhiteSurfArea, White Surface Total Area, {whole['area_white']:.1f}, mm^2",
        f"Measure Cortex, MeanThickness, Mean Thickness, {whole['thickness_mean']:.5f}, mm",
        *_head_size(measurement.volumes),
    ]
    freesurfer.write_stats(notes, _REGION_COLUMNS, rows, folder / f"stats/{annotation}.stats")


def _write_structure_stats(volumes: pd.DataFrame, labels: Array, image: Array, folder: Path) -> None:
    """The volumes of our own table. The voxels and their values are those of the conformed grid."""
    sizes, inside = volumes.set_index("name")["volume"], labels > 0
    labels, image = labels[inside], image[inside].astype(float)
    notes, totals = [f"subjectname {folder.name}"], set()
    for structure, key, words in (
        (Aseg.CORTEX, "Cortex", "cortical gray matter"),
        (Aseg.WHITE_MATTER, "CerebralWhiteMatter", "cerebral white matter"),
    ):
        totals |= {_sided(structure, side) for side in "LR"}
        left, right = (sizes[aseg.NAMES[_sided(structure, side)]] for side in "LR")
        for start, whose, size in (
            ("lh", "Left hemisphere", left),
            ("rh", "Right hemisphere", right),
            ("", "Total", left + right),
        ):
            notes.append(f"Measure {start}{key}, {start}{key}Vol, {whose} {words} volume, {size:.6f}, mm^3")
    rows = []
    for index, label in enumerate(sorted(aseg.NAMES.keys() - totals), 1):
        values = image[labels == label]
        spread = (values.mean(), values.std(), values.min(), values.max(), np.ptp(values)) if values.size else (0,) * 5
        rows.append((index, label, values.size, sizes[aseg.NAMES[label]], aseg.NAMES[label], *spread))
    freesurfer.write_stats([*notes, *_head_size(volumes)], _STRUCTURE_COLUMNS, rows, folder / "stats/aseg.stats")
