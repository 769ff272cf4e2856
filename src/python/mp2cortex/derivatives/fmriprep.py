"""What fMRIPrep's --derivatives needs of the anatomy beyond an ordinary result, as sMRIPrep's io_spec.json names it."""

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from .. import _core
from ..base.threads import each
from ..io import meshes
from ..io.image_writing import write_image
from ..model.cortex import Hemisphere
from ..model.measurement import Measurement
from ..model.volume import Array
from ..segmentation.normalisation import ASYMMETRIC_SPACE, to_asymmetric_template
from ..surfaces import fsaverage, registration, spaces
from . import freesurfer, layout, precision, template_space

#: The FreeSurfer subject has the scan's own world. In ITK's text format.
_IDENTITY = """\
#Insight Transform File V1.0
#Transform 0
Transform: AffineTransform_double_3_3
Parameters: 1 0 0 0 1 0 0 0 1 0 0 0
FixedParameters: 0 0 0
"""

_Place = Callable[[str], Path]


def write(measurement: Measurement, provenance: Path, place: _Place) -> None:
    """Add to the volumes beside `provenance`, as far as the measurement allows. fMRIPrep computes what is absent."""
    if measurement.denoised:
        stem, denoised = (layout.VOLUMES[role].ending for role in ("signal_t1w", "denoised"))
        shutil.copyfile(layout.beside(provenance, f"{denoised}.nii.gz"), place(f"{stem}.nii.gz"))
        keys = {"Description": f"The image of {denoised}, as the anatomical reference", "SkullStripped": False}
        layout.write_json(keys, place(f"{stem}.json"))
    if warp := measurement.segmentation.warp:
        # As they are stored, so that a loaded result gives the same transforms.
        gm, wm = (precision.rounded(role, getattr(measurement, role), measurement) for role in ("gm", "wm"))
        both = place(layout.transform("T1w", ASYMMETRIC_SPACE)), place(layout.transform(ASYMMETRIC_SPACE, "T1w"))
        template_space.write_transforms(to_asymmetric_template(gm, wm, warp.affine), *both)
    if measurement.surfaces:
        _write_ribbon(measurement, place)
        for ends in (("T1w", "fsnative"), ("fsnative", "T1w")):
            place(layout.transform(*ends, "txt")).write_text(_IDENTITY)
        halves = measurement.surfaces
        for side, sphere in zip(halves, each(_unregistered, halves.values()), strict=True):
            _write_hemisphere(halves[side], side, sphere, place)


def _write_ribbon(measurement: Measurement, place: _Place) -> None:
    grid = measurement.scan.grid
    ribbon = np.zeros(grid.shape, np.uint8, order="F")
    for half in measurement.surfaces.values():
        ribbon |= freesurfer.within(half, "pial", grid) & ~freesurfer.within(half, "white", grid)
    write_image(grid.with_data(ribbon), place("desc-ribbon_mask.nii.gz"))
    keys = {"Description": "The voxels between the white and the pial meshes", "SkullStripped": True, "Type": "ROI"}
    layout.write_json(keys, place("desc-ribbon_mask.json"))


def _write_hemisphere(half: Hemisphere, side: str, unregistered: Array, place: _Place) -> None:
    for name, points in (("sphere", unregistered), ("space-fsLR_desc-reg_sphere", _in_fslr(half, side))):
        meshes.write_mesh(points, half.faces, side, place(f"hemi-{side}_{name}.surf.gii"), "sphere")
    # Cortex whose thickness could not be measured still has a BOLD signal, so this is not the mask of the maps.
    stem = f"hemi-{side}_desc-cortex_mask"
    meshes.write_labels(half.regions > 0, side, place(f"{stem}.label.gii"), {1: ("cortex", side)}, "cortex")
    layout.write_json({"Description": "All but the medial wall", "Type": "ROI"}, place(f"{stem}.json"))


def _unregistered(half: Hemisphere) -> Array:
    """The sphere before its folds are aligned, only turned. MSMSulc starts from it, and limits the strain from it."""
    sphere = registration.to_sphere(_core.Mesh(half.faces, len(half.regions)), half.meshes["white"]).astype(np.float64)
    return np.asarray(fsaverage.RADIUS * Rotation.align_vectors(half.meshes["sphere"], sphere)[0].apply(sphere))


def _in_fslr(half: Hemisphere, side: str) -> Array:
    """The registered sphere, moved by the HCP's deformation from fsaverage's frame to fsLR's."""
    deformed = fsaverage.shipped("fsaverage5-to-fsLR")[side].astype(np.float64)
    points = spaces.standard("fsaverage5", side).interpolation(half.meshes["sphere"]) @ deformed
    return np.asarray(fsaverage.RADIUS * points / np.linalg.norm(points, axis=1, keepdims=True))
