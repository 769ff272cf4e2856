import mp2cortex as mc
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mp2cortex.model.volume import Volume
from mp2cortex.simulation.anatomy import VERTEX_STEP, Head, HeadTissue, Sheet, enclosed, load_head, save_head
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial import ConvexHull


@pytest.fixture(scope="module")
def head():
    return load_head()


def hull(points):
    shape = ConvexHull(points)
    faces, (a, b, c) = shape.simplices.copy(), points[shape.simplices.T]
    inward = (np.cross(b - a, c - a) * shape.equations[:, :3]).sum(axis=1) < 0
    faces[inward] = faces[inward, ::-1]
    return faces, shape


def box(low, high):
    points = np.array(np.meshgrid(*zip(low, high, strict=True))).reshape(3, -1).T.astype(float)
    return points, hull(points)[0]


@given(st.lists(st.integers(-12, 12), min_size=3, max_size=3), st.lists(st.integers(1, 30), min_size=3, max_size=3))
def test_a_box_fills_voxels_exactly_even_beyond_the_grid(low, size):
    # On quarters of a voxel the four rays are exact, and the faces' diagonals pass right through some of them.
    low, high = np.array(low) / 4, np.add(low, size) / 4
    x, y, z = (
        np.clip(np.minimum(b, np.arange(5) + 0.5) - np.maximum(a, np.arange(5) - 0.5), 0, 1)
        for a, b in zip(low, high, strict=True)
    )
    found = enclosed(*box(low, high), np.eye(4), (5, 5, 5)).data
    np.testing.assert_allclose(found, np.einsum("i,j,k", x, y, z), atol=2e-5)  # Lengths are kept to 2^-16.


def test_a_polyhedron_matches_counted_points_for_any_winding_and_threads():
    random = np.random.default_rng(0)
    points = random.normal(size=(40, 3)) * 3
    faces, shape = hull(points)
    affine = from_matvec(np.diag([-1.5, 2, 1]), [12, -12, -12])
    with mc.threads(1):
        found = enclosed(points, faces, affine, (17, 13, 25), rays=8)
    assert found.data.sum() * found.voxel_volume == pytest.approx(shape.volume, rel=1e-3)
    for voxel in np.argwhere((found.data > 0) & (found.data < 1))[::15]:
        samples = apply_affine(affine, voxel + random.uniform(-0.5, 0.5, (4000, 3)))
        inside = (samples @ shape.equations[:, :3].T + shape.equations[:, 3] < 0).all(axis=1)
        assert found.data[tuple(voxel)] == pytest.approx(inside.mean(), abs=0.04)  # Five standard errors.
    with mc.threads(3):
        np.testing.assert_array_equal(enclosed(points, faces[:, ::-1], affine, found.shape, rays=8).data, found.data)


def test_a_broken_mesh_is_refused():
    points, faces = box([0, 0, 0], [1, 1, 1])
    with pytest.raises(mc.InputError, match="does not exist"):
        enclosed(points[:-1], faces, np.eye(4), (2, 2, 2))
    with pytest.raises(mc.InputError, match="not finite"):
        enclosed(points * np.nan, faces, np.eye(4), (2, 2, 2))


def test_a_head_survives_its_file(tmp_path):
    white = np.random.default_rng(0).normal(size=(60, 3)) * 40
    sheet = Sheet(white=white, pial=1.1 * white, faces=hull(white)[0])
    labels = Volume(np.arange(24, dtype="u1").reshape(2, 3, 4), np.diag([2.0, 1, 1, 1]))
    save_head(Head(labels=labels, cortex={"L": sheet, "R": sheet}), tmp_path / "head.npz")
    read = load_head(tmp_path / "head.npz")
    np.testing.assert_array_equal(read.labels.data, labels.data)
    np.testing.assert_allclose(read.cortex["R"].pial, sheet.pial, atol=VERTEX_STEP / 2)

    def edges(faces):
        return set(map(tuple, faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)))

    assert edges(read.cortex["R"].faces) == edges(sheet.faces)


def test_the_shipped_meshes_are_spheres_on_their_own_sides(head):
    for side, sign in (("L", -1), ("R", 1)):
        sheet = head.cortex[side]
        start, end = sheet.faces.ravel().astype(np.int64), np.roll(sheet.faces, 1, axis=1).ravel().astype(np.int64)
        np.testing.assert_array_equal(np.sort(start << 32 | end), np.sort(end << 32 | start))
        assert len(sheet.white) - len(sheet.faces) / 2 == 2
        assert sign * sheet.white[:, 0].mean() > 20


def test_the_shipped_head_has_no_face(head):
    # Eyes, nose, cheeks and mouth would all lie ahead of the temporal poles and below the frontal lobes.
    points = apply_affine(head.labels.affine, 4 * np.argwhere(head.labels.data[::4, ::4, ::4] != HeadTissue.AIR))
    assert not ((points[:, 1] > 75) & (points[:, 2] < -32)).any()
    assert not ((points[:, 1] > 40) & (points[:, 2] < -58)).any()


def test_thinning_shortens_links_and_stops_at_the_white_surface(head):
    sheet = head.cortex["L"]
    np.testing.assert_allclose(sheet.thinned(0.3).links, np.maximum(sheet.links - 0.3, 0), atol=1e-12)
