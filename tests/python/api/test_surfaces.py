"""The surfaces of a whole head, from its true fractions. At 2 mm, to be quick: the benchmark works at 1 mm."""

from dataclasses import replace

import mesh_checks
import mp2cortex as mc
import nibabel as nb
import numpy as np
import pytest
from mp2cortex.surfaces.geometry import signed_distance
from scipy.spatial import KDTree

VOXEL = 2.0


def image(volume):
    """With its axes in another order, and left-handed."""
    return nb.Nifti1Image(volume.data, volume.affine).as_reoriented([[2, 1], [0, -1], [1, 1]])


@pytest.fixture(scope="module")
def truth():
    return mc.simulate("MPRAGE", voxel_size=VOXEL).truth


@pytest.fixture(scope="module")
def surfaces(truth):
    picture = truth.gm.with_data(0.6 * truth.gm.data + truth.wm.data)
    return mc.reconstruct_surfaces(image(truth.gm), image(truth.wm), t1w=image(picture))


def region(surfaces, side, name):
    return surfaces[side].regions == next(key for key, entry in surfaces.region_names.items() if entry == (name, side))


@pytest.mark.parametrize("side", "LR")
def test_meshes_are_valid(surfaces, side):
    faces, meshes = surfaces[side].faces, surfaces[side].meshes
    assert mesh_checks.is_sphere(faces)
    for name in ("white", "pial") if side == "L" else ("midthickness", "inflated"):
        assert mesh_checks.crossings(meshes[name], faces) == 0, name
    assert mesh_checks.flipped(meshes["sphere"], faces) == 0
    assert signed_distance(meshes["pial"], meshes["white"], faces).min() > -1e-4  # The rounding of float32.


@pytest.mark.parametrize("side", "LR")
def test_meshes_lie_within_a_quarter_of_a_voxel_of_the_truth(surfaces, truth, side):
    sheet, found = truth.sheets[side], surfaces[side]
    cortex = np.flatnonzero((sheet.links > 1) & (sheet.links < 5))[::20]
    for name in ("white", "pial"):
        distances = signed_distance(getattr(sheet, name)[cortex], found.meshes[name], found.faces)
        assert np.abs(distances).mean() < VOXEL / 4, name


@pytest.mark.parametrize("side", "LR")
def test_the_wall_is_medial_and_has_no_thickness(surfaces, truth, side):
    found = surfaces[side]
    wall = found.regions == 0
    assert 0.02 < wall.mean() < 0.12
    sheet = truth.sheets[side]
    over = wall[KDTree(found.meshes["white"]).query(sheet.white[::10])[1]]
    assert over[sheet.links[::10] < 0.1].mean() > 0.9
    assert over[sheet.links[::10] > 1].mean() < 0.04  # The true meshes count the hippocampus as cortex.
    assert np.isnan(found.maps["thickness"][wall]).all()
    assert np.isfinite(found.maps["thickness"][~wall]).mean() > 0.99
    assert set(found.maps) == set(found.fsaverage5) == {"thickness", "curv", "sulc", "area"}


@pytest.mark.parametrize("side", "LR")
def test_precentral_and_postcentral_meet_in_a_sulcus(surfaces, side):
    found = surfaces[side]
    front, back = region(surfaces, side, "precentral"), region(surfaces, side, "postcentral")
    border = found.faces[front[found.faces].any(axis=1) & back[found.faces].any(axis=1)]
    assert np.ptp(found.meshes["white"][border, 2]) > 40
    # Its ends come up to the surface. On fsaverage itself the median is 1.2 standard deviations; a bank's is 0.
    assert np.median(found.maps["sulc"][border]) > 0.6 * found.maps["sulc"].std()
    assert found.meshes["white"][front, 1].mean() > found.meshes["white"][back, 1].mean() + 5


def test_saving_never_overwrites_by_accident(surfaces, tmp_path):
    surfaces.save(tmp_path, freesurfer=True)
    points = nb.load(tmp_path / "sub-scan_hemi-R_pial.surf.gii").agg_data("pointset")
    assert np.array_equal(points, surfaces["R"].meshes["pial"])
    assert (tmp_path / "surf/lh.white").exists()
    with pytest.raises(mc.InputError, match="earlier results"):
        surfaces.save(tmp_path)


def test_wrong_input_is_refused(truth):
    gm, wm = truth.gm, truth.wm
    slab = np.s_[:, :, 50:60]
    for message, arguments, options in [
        ("swapped", (wm, gm), {}),
        ("sum to well over 1", (gm, gm), {}),
        ("need a whole brain", (replace(gm, data=gm.data[slab]), replace(wm, data=wm.data[slab])), {}),
        ("surface_thickness must be", (gm, wm), {"surface_thickness": "normal"}),
        ("surface_fwhm must be", (gm, wm), {"surface_fwhm": -1}),
    ]:
        with pytest.raises(mc.InputError, match=message):
            mc.reconstruct_surfaces(*map(image, arguments), **options)
