"""A measurement as a subject of FreeSurfer: its folders mri, surf, label and stats."""

import os
import shutil
from collections.abc import Mapping
from itertools import product
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from .. import _core
from ..imageops.grids import resample
from ..imageops.morphology import among, nearest_label
from ..io import freesurfer, meshes, output
from ..model import aseg
from ..model.aseg import Aseg
from ..model.cortex import ANATOMICAL, Hemisphere
from ..model.measurement import Measurement, Parcellation
from ..model.segmentation import Tissue
from ..model.volume import Array, Volume
from ..preprocessing.background import display_image
from ..surfaces import atlases, spaces
from ..surfaces.smoothing import vertex_areas
from . import freesurfer_stats, layout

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
#: The volumes that are another under a second name, for the tools that open them.
COPIES = {"nu": "T1", "orig_nu": "T1", "brainmask": "brain", "norm": "brain"}
#: The value of white matter in its normalised images, and in wm.mgz that of what else the white meshes enclose.
WHITE_LEVEL, FILLED_LEVEL = 110, 250
#: mm3. eTIV is this over the determinant of talairach.xfm: FreeSurfer's mri_segstats, and its wiki, "eTIV".
ETIV_FACTOR = 1_948_106
#: As recon-all makes wmparc.mgz: white matter within so many mm of a region has that region's number plus the step.
#: The rest of it has a number for each side.
WHITE_REACH, WHITE_STEP, UNSEGMENTED = 5.0, 2000, {"L": 5001, "R": 5002}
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
#: What the white meshes enclose besides white matter.
_ENCLOSED = (
    *(Aseg.LATERAL_VENTRICLE, Aseg.TEMPORAL_HORN, Aseg.CHOROID_PLEXUS, Aseg.VENTRAL_DIENCEPHALON),
    *(Aseg.THALAMUS, Aseg.CAUDATE, Aseg.PUTAMEN, Aseg.PALLIDUM, Aseg.ACCUMBENS),
)
#: Rays along each side of a voxel that tell whether its centre is inside a mesh.
_RAYS = 1
#: Steps along a triangle's edge at which the mid-surface is looked up. They are under a voxel, also for scans of 2 mm.
_STEPS = 4


def _half(side: str) -> str:
    return f"{side.lower()}h"


def _sided(structure: Aseg, side: str) -> int:
    return int(structure) if side == "L" else aseg.RIGHT[structure]


def write_subject(measurement: Measurement, root: Path) -> list[Path]:
    """Write the subject into the dataset `root`, and return its files. A measurement without surfaces has none."""
    if not measurement.surfaces:
        return []
    prefix = measurement.scan.prefix
    folder = root / layout.FREESURFER / (layout.session_of(prefix) if measurement.options.for_fmriprep else prefix)
    centre = centre_for(measurement.scan.grid, measurement.surfaces)
    write_surfaces(measurement.surfaces, centre, folder)
    found = _parcellations(measurement)
    for name, parcellation in found.items():
        write_annotations(name, parcellation.vertices, parcellation.names, folder)
    for part in ("mri/transforms", "stats"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    freesurfer.write_xfm(_to_talairach(measurement), folder / "mri/transforms/talairach.xfm")
    grid = freesurfer.conformed(centre)
    volumes = _images(measurement, grid) | _labels(measurement, found, grid)
    for name, data in volumes.items():
        freesurfer.write_volume(grid.with_data(data), folder / f"mri/{name}.mgz")
    for name, source in COPIES.items():
        shutil.copyfile(folder / f"mri/{source}.mgz", folder / f"mri/{name}.mgz")
    for name, parcellation in found.items():
        for side in measurement.surfaces:
            path = folder / f"stats/{_half(side)}.{ANNOTATIONS.get(name, name)}.stats"
            freesurfer_stats.write_regions(parcellation, side, measurement.volumes, path)
    if measurement.volumes is not None:
        path = folder / "stats/aseg.stats"
        freesurfer_stats.write_structures(measurement.volumes, volumes["aseg"], volumes["T1"], path)
    return sorted(path for path in folder.rglob("*") if path.is_file())


def add_fsaverage(root: Path) -> None:
    """Put fsaverage's spheres beside the subjects of the dataset `root`, for morphing, unless it has an fsaverage.

    All subjects share them, and users link their own, so they belong to no result.
    """
    folder = root / layout.FREESURFER / "fsaverage"
    if os.path.lexists(folder):
        return
    with output.new_folder(folder, overwrite=True, owner="fsaverage") as new:
        (new / "surf").mkdir()
        for side in "LR":
            sphere = spaces.standard("fsaverage", side)
            for name in ("sphere", "sphere.reg"):
                freesurfer.write_surface(sphere.points, sphere.faces, np.zeros(3), new / f"surf/{_half(side)}.{name}")


def _to_talairach(measurement: Measurement) -> Array:
    """The affine to MNI305. Other programs take eTIV from its determinant, so it has the scale of the skull.

    Our own is fitted to the brain alone, and is scaled here about the middle of the cerebrum.
    """
    affine = np.linalg.solve(MNI305_TO_MNI152, measurement.segmentation.to_template)
    if np.isnan(size := freesurfer_stats.head_size(measurement.volumes)):
        return affine
    scale = np.cbrt(ETIV_FACTOR / size / np.linalg.det(affine))
    middle = np.concatenate([half.meshes["white"] for half in measurement.surfaces.values()]).mean(axis=0, dtype=float)
    return np.asarray(affine @ from_matvec(scale * np.eye(3), (1 - scale) * middle))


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
    """Write `label/?h.*.annot` of one atlas. A shipped one has its whole published table, and so its indices.

    The medial wall has no row, as in FreeSurfer's own subjects: it is no region.
    """
    for side, labels in vertices.items():
        if name == CUSTOM:
            legend = meshes.legend(labels, side, names)
            rows = np.searchsorted(list(legend), labels)
            words, colors = [word for word, _ in legend.values()], np.array([color for _, color in legend.values()])
        else:
            base, words, colors = atlases.color_table(name, side)
            rows = labels - base
        path = folder / f"label/{_half(side)}.{ANNOTATIONS.get(name, name)}.annot"
        freesurfer.write_annotation(np.where(labels > 0, rows, -1), words, colors, path)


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
    return {"orig": original, "T1": head, "brain": brain}


def within(hemisphere: Hemisphere, mesh: str, grid: Volume) -> Array:
    """True for the voxels of `grid` that lie inside one of the hemisphere's meshes."""
    points = apply_affine(np.linalg.inv(grid.affine), hemisphere.meshes[mesh])
    return np.asarray(_core.rasterize(points, hemisphere.faces, grid.shape, _RAYS) > 0.5)


def _labels(measurement: Measurement, found: dict[str, Parcellation], grid: Volume) -> dict[str, Array]:
    """The ribbon, and if the measurement has structures, those with and without each of FreeSurfer's atlases."""
    ribbon = np.zeros(grid.shape, np.uint8, order="F")
    for name, structure in (("pial", Aseg.CORTEX), ("white", Aseg.WHITE_MATTER)):
        for side, half in measurement.surfaces.items():
            ribbon[within(half, name, grid)] = _sided(structure, side)
    if measurement.aseg is None:
        return {"ribbon": _without_gaps(ribbon, measurement.surfaces, grid)}
    structures = resample(measurement.aseg, grid, nearest=True).data.astype(np.int32)
    # Ours is all CSF around the brain, where FreeSurfer has 0. Its own is a millilitre above the third ventricle.
    structures[structures == Aseg.CSF] = 0
    filled = _is(structures, *_ENCLOSED)
    white = np.where(filled, np.uint8(FILLED_LEVEL), np.uint8(WHITE_LEVEL)) * _is(ribbon, Aseg.WHITE_MATTER)
    ribbon = _without_gaps(ribbon, measurement.surfaces, grid)
    # They lie between the meshes, and are no cortex.
    ribbon[_is(structures, Aseg.HIPPOCAMPUS, Aseg.AMYGDALA) & _is(ribbon, Aseg.CORTEX)] = 0
    # As in recon-all, the meshes decide what is cortex. The scan's own voxels may be coarser than this grid's.
    cerebral = (structures == 0) | _is(structures, Aseg.WHITE_MATTER)
    np.copyto(structures, ribbon, where=_is(structures, Aseg.CORTEX) | (cerebral & _is(ribbon, Aseg.CORTEX)))
    volumes: dict[str, Array] = {"ribbon": ribbon, "aseg": structures, "wm": white}
    for name in ANNOTATIONS.keys() & found.keys():
        regions, merged = resample(found[name].regions, grid, nearest=True).data, structures.copy(order="F")
        for side in "LR":
            base = atlases.color_table(name, side)[0]
            own = regions * among(regions, [label for label, entry in found[name].names.items() if entry[1] == side])
            _spread(grid.with_data(own), merged, _sided(Aseg.CORTEX, side), REGION_REACH, base)
        volumes[f"{ANNOTATIONS[name]}+aseg"] = merged
    if (cortical := volumes.get("aparc+aseg")) is not None:
        volumes["wmparc"] = cortical.copy(order="F")
        for side in "LR":
            own = (structures == _sided(Aseg.CORTEX, side)) & (cortical != atlases.color_table("desikan", side)[0])
            gyri = grid.with_data((cortical + WHITE_STEP) * own)
            _spread(gyri, volumes["wmparc"], _sided(Aseg.WHITE_MATTER, side), WHITE_REACH, UNSEGMENTED[side])
    return volumes


def _without_gaps(ribbon: Array, surfaces: Mapping[str, Hemisphere], grid: Volume) -> Array:
    """With the voxels that the mid-surface passes through. Thin cortex can lie between the centres of two voxels."""
    closed = ribbon.copy(order="F")
    for side, half in surfaces.items():
        points = apply_affine(np.linalg.inv(grid.affine), half.meshes["midthickness"])
        corners = points[half.faces[(half.regions[half.faces] > 0).all(axis=1)].T]
        for weights in product(range(_STEPS + 1), repeat=3):
            if sum(weights) == _STEPS:
                voxels = np.rint(np.tensordot(weights, corners, 1) / _STEPS).astype(int)
                closed[tuple(voxels.clip(0, freesurfer.CONFORMED_SIZE - 1).T)] = _sided(Aseg.CORTEX, side)
    return closed


def _is(labels: Array, *structures: Aseg) -> Array:
    """Where `labels` has one of them, on either side."""
    return among(labels, [_sided(structure, side) for structure in structures for side in "LR"])


def _spread(regions: Volume, labels: Array, replaced: int, reach: float, beyond: int) -> None:
    """Give the voxels of `labels` that are `replaced` the nearest of `regions` within `reach` mm, or else `beyond`."""
    where = labels == replaced
    box = regions.with_data(where).bounding_box(reach)
    distance, nearest = nearest_label(regions.data[box].astype(np.int32), regions.spacing)
    np.copyto(labels[box], np.where(distance <= reach, nearest, beyond), where=where[box])
