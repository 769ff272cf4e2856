"""Any mesh of genus 0 reaches the aligned sphere."""

import mesh_checks
import numpy as np
import pytest
from mp2cortex import ProcessingError, _core
from mp2cortex.model.volume import Volume
from mp2cortex.surfaces import fsaverage, registration
from mp2cortex.surfaces.fitting import Fractions
from mp2cortex.surfaces.spaces import Sphere

X, Y, Z = np.indices((170, 31, 31)) - 15
AXIS = (Y == 0) & (Z == 0) & (X > 0)


def ball(centre, radius):
    return (X - centre) ** 2 + Y**2 + Z**2 < radius**2


SHAPES = {
    "finger": ball(0, 12) | AXIS,
    "dumbbell": ball(0, 14) | (AXIS & (X < 80)) | ball(80, 10),
    "beads": ball(0, 14) | (AXIS & (X < 90)) | ball(30, 5) | ball(50, 5) | ball(70, 5),
    "cavity": ball(0, 15) & ~ball(0, 9) & ~AXIS,
    "comb": (X < -8) | ((Y % 4 == 0) & (Z % 4 == 0) & (X < 45)),
}


def mapped(name):
    voxels = Volume(np.asfortranarray(SHAPES[name], np.float32), np.eye(4))
    points, faces = Fractions.padded(voxels, voxels, voxels).first_mesh()
    mesh = _core.Mesh(faces, len(points))
    return mesh, points, Sphere(registration.to_sphere(mesh, points), faces)


def unit(points):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def covers_once(points, faces):
    return mesh_checks.flipped(points, faces) == 0 and mesh_checks.winding(points, faces, [[0, 0, 0]]) == pytest.approx(
        1
    )


@pytest.mark.parametrize("name", SHAPES)
def test_a_warp_flips_no_triangle_of_a_spur_or_a_neck(name):
    mesh, points, sphere = mapped(name)
    shifts = 0.12 * np.sin(3 * np.roll(sphere.points, 1, axis=1))
    plain = unit(sphere.points + shifts)
    assert covers_once(sphere.points, sphere.faces) and not covers_once(plain, sphere.faces)
    warped = mesh.warp_sphere(points, sphere.points, shifts)
    assert covers_once(100 * warped, sphere.faces)
    assert np.mean(np.linalg.norm(warped - plain, axis=1) < 1e-6) > 0.9  # The rounding of float32.

    directions = unit(np.random.default_rng(0).normal(size=(2000, 3)))
    found = Sphere(warped, sphere.faces).interpolation(directions) @ warped
    assert np.abs(unit(found) - directions).max() < 1e-3  # The height of a needle.


def test_a_warp_that_folds_gives_a_valid_sphere():
    mesh, points, sphere = mapped("cavity")
    shifts = 0.3 * np.sin(8 * sphere.points)
    assert mesh_checks.flipped(unit(sphere.points + shifts), sphere.faces) > len(sphere.faces) / 10
    assert covers_once(100 * mesh.warp_sphere(points, sphere.points, shifts), sphere.faces)


def test_a_mesh_that_cannot_follow_the_registration_is_valid_and_says_so():
    mesh, points, sphere = mapped("beads")
    position = fsaverage.load("L").meshes["white"].mean(axis=0) + 3 * (points - points.mean(axis=0))
    lattice = registration.Lattice(sphere, "L", white=points, position=position)
    aligned, share = registration.align(mesh, lattice, {"sulc": lattice.inflated()[1], "curv": mesh.curvature(points)})
    assert covers_once(aligned, sphere.faces) and share > 0.01


def test_two_spheres_are_a_failure_of_processing():
    template = fsaverage.load("L")
    points = np.vstack([template.meshes["sphere"]] * 2)
    mesh = _core.Mesh(np.vstack([template.faces, template.faces + len(points) // 2]), len(points))
    with pytest.raises(ProcessingError, match="topology of a sphere"):
        registration.to_sphere(mesh, points)
