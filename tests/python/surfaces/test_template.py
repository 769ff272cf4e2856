"""Smoothing, resampling and alignment, on fsaverage5 itself."""

from dataclasses import replace

import mesh_checks
import numpy as np
import pytest
from mp2cortex import InputError, _core
from mp2cortex.surfaces import atlases, fsaverage, maps, registration
from mp2cortex.surfaces.smoothing import smooth, vertex_areas
from mp2cortex.surfaces.spaces import Sphere
from scipy.spatial.transform import Rotation
from scipy.special import eval_legendre

TEMPLATE = fsaverage.load("L")
SPHERE, FACES = TEMPLATE.meshes["sphere"], TEMPLATE.faces


@pytest.mark.parametrize("fwhm", [10.0, 25.0])
def test_smoothing_damps_a_harmonic_as_the_heat_equation_does(fwhm):
    degree = 10
    wave = eval_legendre(degree, SPHERE[:, 2] / 100)
    variance = fwhm**2 / (8 * np.log(2))
    expected = np.exp(-variance / 2 * degree * (degree + 1) / 100**2) * wave
    # The mesh has 17 edges to a wavelength, and so gets the rate right to about 1 %.
    assert smooth(wave, SPHERE, FACES, fwhm) == pytest.approx(expected, abs=0.01)


def test_the_wall_stays_empty_and_dims_nothing():
    values = np.where(TEMPLATE.regions > 0, 2.5, np.nan)
    assert smooth(values, TEMPLATE.meshes["white"], FACES, 20) == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(("count", "fwhm"), [(10242, -1), (10242, np.nan), (10, 5)])
def test_smoothing_refuses(count, fwhm):
    with pytest.raises(InputError):
        smooth(np.ones(count), SPHERE, FACES, fwhm)


def test_maps_reach_fsaverage5_through_the_sphere():
    turned = Rotation.from_rotvec([0.4, 1.0, -0.3]).apply(SPHERE).astype("f4")
    meshes = {"sphere": turned, "midthickness": turned / 2}
    head = replace(TEMPLATE, meshes=meshes, maps={}, regions=(turned[:, 0] < 50).astype("i4"))
    head = maps.with_measures(head, "L", {"thickness": turned[:, 2]}, 0)
    assert np.array_equal(np.isnan(head.maps["thickness"]), head.regions == 0)
    found, cortex = head.fsaverage5["thickness"], SPHERE[:, 0] < 45
    assert np.abs(found - SPHERE[:, 2])[cortex].max() < 1.5  # Under half an edge.
    assert np.isnan(found[SPHERE[:, 0] > 55]).all()
    for areas in (head.maps["area"], head.fsaverage5["area"]):
        assert areas.sum() == pytest.approx(4 * np.pi * 50**2, rel=1e-3)


def test_sulcal_depth_is_freesurfers_however_the_sphere_is_stretched():
    unit, white = SPHERE / 100, TEMPLATE.meshes["white"]
    warped = unit + 0.12 * np.sin(3 * np.roll(unit, 1, axis=1))
    depths = []
    for sphere in (unit, warped / np.linalg.norm(warped, axis=1, keepdims=True)):
        inflated, depth = registration.Lattice(Sphere(sphere, FACES), "L", white=white, position=white).inflated()
        assert vertex_areas(inflated, FACES).sum() == pytest.approx(vertex_areas(white, FACES).sum(), rel=0.01)
        assert np.corrcoef(depth, TEMPLATE.maps["sulc"])[0, 1] > 0.9
        depths.append(depth)
    assert np.std(depths[0] - depths[1]) < 0.1 * np.std(depths[0])


def test_alignment_undoes_a_known_warp():
    """The template is turned and warped on the sphere, and its place in space is out by up to 6 mm on each axis."""
    unit, white = SPHERE / 100, TEMPLATE.meshes["white"]
    warped = unit + 0.12 * np.sin(3 * np.roll(unit, 1, axis=1))
    warped = Rotation.from_rotvec([2.0, -1.0, 0.5]).apply(warped / np.linalg.norm(warped, axis=1, keepdims=True))
    position = white + 6 * np.sin(np.roll(white, 1, axis=1) / 40)
    lattice = registration.Lattice(Sphere(warped, FACES), "L", white=white, position=position)
    found, unaligned = registration.align(_core.Mesh(FACES, len(unit)), lattice, TEMPLATE.maps)
    cortex = TEMPLATE.regions > 0
    assert mesh_checks.flipped(found, FACES) == unaligned == 0
    assert np.linalg.norm(found - SPHERE, axis=1)[cortex].mean() < 1.8  # Half an edge; the warp moved them by 12.
    labels, true = (atlases.labels_on(atlases.load("desikan"), sphere, "L") for sphere in (found, SPHERE))
    assert np.mean((labels == true)[cortex]) > 0.95
