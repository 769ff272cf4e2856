"""The meshes of shapes that are given by formula."""

from dataclasses import replace

import mesh_checks
import numpy as np
import pytest
from mp2cortex import ProcessingError, _core, threads
from mp2cortex.model.cortex import MeasuredRibbon
from mp2cortex.model.scan import Options
from mp2cortex.model.segmentation import Segmentation
from mp2cortex.model.volume import Volume
from mp2cortex.surfaces import fsaverage, maps, registration
from mp2cortex.surfaces.fitting import Fractions
from mp2cortex.surfaces.geometry import signed_distance
from mp2cortex.surfaces.reconstruct import refine
from mp2cortex.thickness.ribbon import measure_ribbon
from mp2cortex.thickness.streamlines import streamlines
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

CENTRE = np.array([31.3, -54.1, 12.6])
RADIUS, THICKNESS = 12.0, 3.0


def ball(radius, spacing=(1, 1, 1)):
    """Its share of each voxel of an oblique grid, from 3 x 3 x 3 cells."""
    axes = Rotation.from_rotvec([0.2, -0.1, 0.3]).as_matrix() * spacing
    shape = np.ceil(36 / np.array(spacing)).astype(int)
    affine = from_matvec(axes, CENTRE - axes @ (shape / 2 - 0.3))
    cells = apply_affine(affine, (np.moveaxis(np.indices(3 * shape), 0, -1) - 1) / 3)
    inside = np.clip(0.5 + (radius - np.linalg.norm(cells - CENTRE, axis=-1)) * 3 / np.mean(spacing), 0, 1)
    return Volume(inside.reshape(shape[0], 3, shape[1], 3, shape[2], 3).mean((1, 3, 5)).astype("f4"), affine)


def shell(spacing=(1, 1, 1)):
    white = ball(RADIUS, spacing)
    return white, white.with_data(ball(RADIUS + THICKNESS, spacing).data - white.data)


def fit(white, gray):
    fractions = Fractions.padded(white, gray, gray)
    start, faces = fractions.first_mesh()
    mesh = _core.Mesh(faces, len(start))
    inner = fractions.fit_white(mesh, start)
    wall = fractions.uncovered(mesh, inner, fractions.cortex)
    return mesh, faces, inner, fractions.expand_pial(mesh, inner, wall, csf_skeleton=True), wall


def ribbon_of(gm, wm, side, limbic=None):
    limbic = limbic or gm.with_data(0 * gm.data)
    thickness, depth = streamlines(gm, wm)
    volumes = {"gm": gm, "wm": wm, "limbic": limbic, "limbic_gm": limbic, "side": side, "cortex": side}
    paths = _core.PialPaths(gm.data, wm.data, gm.spacing, sulci=True)
    return MeasuredRibbon(**volumes, thickness=thickness, depth=depth, streamlines=paths)


def radii(points):
    return np.linalg.norm(points - CENTRE, axis=1)


def test_the_checks_see_faults():
    _, faces, white, _, _ = fit(*shell())
    assert not mesh_checks.is_sphere(faces[1:])
    assert mesh_checks.winding(white, faces, [CENTRE, CENTRE + 20]) == pytest.approx([1, 0], abs=1e-6)
    white[0] = CENTRE - 1.2 * (white[0] - CENTRE)
    assert mesh_checks.crossings(white, faces) > 0
    assert mesh_checks.flipped(white - CENTRE, faces) > 0


@pytest.mark.parametrize("spacing", [(1, 1, 1), (0.7, 0.7, 0.7), (1, 0.9, 1.4), (2, 2, 2)])
def test_a_shell_is_placed_to_a_twentieth_of_a_voxel(spacing):
    mesh, faces, white, pial, wall = fit(*shell(spacing))
    assert not wall.any()
    assert np.abs(radii(white) - RADIUS).mean() < max(spacing) / 20
    assert np.abs(radii(pial) - RADIUS - THICKNESS).mean() < max(spacing) / 20
    assert mesh_checks.winding(pial, faces, [CENTRE]) == pytest.approx(1)
    for kind in ("linked", "closest"):
        found = maps.thickness(mesh, {"white": white, "pial": pial}, None, kind)
        assert found.mean() == pytest.approx(THICKNESS, abs=max(spacing) / 10)
    assert maps.curvature(mesh, white).mean() == pytest.approx(-1 / RADIUS, rel=0.05)


@pytest.mark.parametrize("axis", range(3))
def test_a_flat_face_is_rendered_to_an_eighteenth_of_a_voxel_along_any_axis(axis):
    corners = np.array([[0, 0, 0], [0, 0, 90], [0, 90, 0], [90, 0, 0]], float) - 3
    faces = np.array([[0, 1, 2], [0, 2, 3], [0, 3, 1], [1, 3, 2]], np.int32)
    for inside in np.linspace(0.02, 0.98, 24):
        corners[corners[:, axis] < 80, axis] = 2.5 - inside
        # The three lines on each side of a voxel give nine levels.
        assert _core.rasterize(corners, faces, (5, 5, 5), 3)[2, 2, 2] == pytest.approx(inside, abs=1 / 18)


def test_where_there_is_no_cortex_is_the_medial_wall():
    white, gray = shell()
    right = apply_affine(gray.affine, np.moveaxis(np.indices(gray.shape), 0, -1))[..., 0] > CENTRE[0] + 6
    _, _, inner, pial, wall = fit(white, gray.with_data(gray.data * ~right))
    assert wall[inner[:, 0] > CENTRE[0] + 8].all()
    assert not wall[inner[:, 0] < CENTRE[0] + 4].any()
    assert np.array_equal(pial[wall], inner[wall])


def sponge(seed, size, grain=1.2, trend=0):
    """Smoothed noise, with handles, cavities and spurs everywhere."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(size,) * 3), grain)
    field = field / field.std() + trend
    white, tissue = (np.clip(field + level, 0, 1).astype("f4") for level in (0.3, 1.5))
    affine = from_matvec(np.eye(3), CENTRE)
    return Volume(white, affine), Volume(tissue - white, affine)


@pytest.mark.parametrize("seed", range(3))
def test_any_fractions_give_valid_meshes(seed):
    mesh, faces, white, pial, _ = fit(*sponge(seed, 16))
    assert mesh_checks.is_sphere(faces)
    assert mesh_checks.crossings(white, faces) == mesh_checks.crossings(pial, faces) == 0
    moved = pial[(pial != white).any(axis=1)]
    assert len(moved) > len(pial) / 2
    assert mesh_checks.winding(white, faces, moved[::8]).max() < 0.5
    assert mesh_checks.flipped(mesh.map_to_sphere(mesh.inflate(white)[0], white), faces) == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_thorny_ball_leaves_no_sliver_on_the_sphere(seed):
    radius = np.linalg.norm(np.indices((48,) * 3) - 24, axis=0)
    mesh, faces, white, _, _ = fit(*sponge(seed, 48, grain=1.0, trend=(12 - radius) / 8))
    corners = registration.to_sphere(mesh, white).astype(float)[faces]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    # The least height is over 4e-4. By Newton's steps alone it is under 3e-5.
    assert (np.linalg.det(corners) / longest).min() > 1e-4


def test_the_number_of_threads_changes_nothing():
    results = []
    for count in (1, 3):
        with threads(count):
            mesh, faces, white, pial, _ = fit(*sponge(0, 28))
            results.append((faces, white, pial, *mesh.inflate(white)))
    assert len(white) > 8192  # Smaller meshes are one piece of work.
    assert all(np.array_equal(*pair) for pair in zip(*results, strict=True))


def test_refining_keeps_the_vertices_and_follows_the_new_scan():
    white, gray = shell()
    left, none = white.with_data(np.ones(white.shape, "u1")), white.with_data(0 * white.data)
    ribbon = ribbon_of(gray, white, left)
    anatomy = Segmentation(classes=none, structures=left, regions=left, region_names={}, to_template=np.eye(4))
    template = fsaverage.load("L")
    earlier = (CENTRE + 0.3 + template.meshes["sphere"] / 100 * (RADIUS + 0.4)).astype("f4")
    known = {"L": replace(template, meshes=template.meshes | {"white": earlier})}
    thickness = gray.with_data(np.float32(THICKNESS) * (gray.data > 0.5))
    found = refine(known, ribbon, anatomy, t1w=None, thickness=thickness, t1=None, gwr=None, options=Options())["L"]

    assert np.abs(radii(found.meshes["white"]) - RADIUS).mean() < 0.05
    assert np.abs(radii(found.meshes["pial"]) - RADIUS - THICKNESS).mean() < 0.05
    assert np.linalg.norm(found.meshes["white"] - earlier, axis=1).max() < 1.2  # The boundary moved by up to 0.92.
    assert np.array_equal(found.meshes["sphere"], template.meshes["sphere"])
    assert found.maps["thickness"] == pytest.approx(np.where(template.regions > 0, THICKNESS, np.nan), nan_ok=True)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_the_mesh_and_the_map_part_a_buried_sulcus_at_one_place(order):
    """Two flat banks of 1.85 and 3.85 mm, 0.3 mm apart. Without the drift, only the field parts them."""
    x, y, z = np.indices((46, 40, 40), dtype="f4") - np.reshape([24, 19.5, 21.5], (3, 1, 1, 1))
    radius, slot = np.sqrt(x**2 + y**2 + z**2), np.clip(z + 6, 0, 1)
    white = np.clip(14.5 - radius, 0, 1) * (1 - slot * np.clip(3.5 - np.abs(x), 0, 1))
    gray = np.clip(17 - radius, 0, 1) - white - 0.3 * (x == -1) * (z > -3) * (radius < 16)
    affine = from_matvec(np.eye(3)[:, order], [-24, -19.5, -21.5])
    gm, wm = (Volume(np.asfortranarray(part.transpose(order), "f4"), affine) for part in (gray, white))
    left = gm.with_data(np.ones(gm.shape, "u1", order="F"))
    anatomy = Segmentation(classes=left, structures=left, regions=left, region_names={}, to_template=np.eye(4))
    ribbon = measure_ribbon(gm, wm, anatomy)
    fractions = Fractions.of(ribbon, "L", np.eye(4))
    start, faces = fractions.first_mesh()
    mesh = _core.Mesh(faces, len(start))
    inner = fractions.fit_white(mesh, start)
    pial = fractions.expand_pial(mesh, inner, np.zeros(len(inner)), csf_skeleton=True, drift=False)

    mapped = maps.at_middepth(mesh, (inner + pial) / 2, ribbon.thickness)
    for bank, thickness in ((-3, 1.85), (3, 3.85)):
        at = np.abs(inner - [bank, 0, 4]).max(axis=1) < 2
        assert np.abs(pial - inner)[at, 0].mean() == pytest.approx(thickness, abs=0.15)  # Half of the CSF's width.
        assert mapped[at].mean() == pytest.approx(thickness, abs=0.15)


def test_a_missing_hemisphere_is_named():
    white, gray = shell()
    left = white.with_data(np.ones(white.shape, "u1"))
    with pytest.raises(ProcessingError, match="hemisphere R has no white matter"):
        Fractions.of(ribbon_of(gray, white, left), "R", np.eye(4))


@pytest.mark.parametrize("side", "LR")
def test_the_white_matter_under_the_hippocampus_is_not_torn(side):
    """A gyrus hangs from its lobe by a sheet too thin to show, over which the hippocampus lies."""
    x, y, z = np.indices((44, 40, 36)) - np.reshape([22, 20, 18], (3, 1, 1, 1))
    x = x if side == "R" else -x
    along = np.abs(y) < 12
    hippocampus = along & (x**2 / 49 + z**2 / 16 < 1)
    lobe, gyrus = (x >= 6) & (x < 15) & (np.abs(z) < 10), (x > -4) & (x < 1) & (z < -3) & (z > -12)
    white = along & (lobe | gyrus) & ~hippocampus

    def volume(data):
        return Volume(np.asfortranarray(data, np.float32), np.eye(4))

    own = volume(np.full(x.shape, 1 + (side == "R")))
    gray = volume(along & ~white & ~hippocampus & (np.abs(z) < 14))
    ribbon = ribbon_of(gray, volume(white | hippocampus), own, volume(hippocampus))
    points, faces = Fractions.of(ribbon, side, np.eye(4)).first_mesh()
    for part, sign in ((white & gyrus, -1), (white & lobe, -1), (hippocampus & (z >= 0) & (np.abs(x) < 4), 1)):
        assert (sign * signed_distance(np.argwhere(part & (np.abs(y) < 8)), points, faces) > 0).all()
