"""The standard meshes and the atlases on them."""

from dataclasses import replace

import mesh_checks
import numpy as np
import pytest
from mp2cortex import InputError
from mp2cortex.model.scan import PARCELLATIONS, VERTICES, SurfaceAtlas
from mp2cortex.surfaces import atlases, fsaverage, spaces
from mp2cortex.surfaces.smoothing import vertex_areas
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation


@pytest.mark.parametrize("space", VERTICES)
def test_a_standard_mesh_covers_the_sphere_once(space):
    mesh = spaces.standard(space, "R")
    assert len(mesh.points) == VERTICES[space] and mesh_checks.flipped(mesh.points, mesh.faces) == 0
    # Flat triangles of 4 mm lack 0.03 % of the sphere.
    assert vertex_areas(mesh.points, mesh.faces).sum() == pytest.approx(4 * np.pi * 100**2, rel=1e-3)
    if space != "fsLR":
        # Their sources were written with two decimals.
        assert np.abs(mesh.points[:10242] - fsaverage.load("R").meshes["sphere"]).max() < 0.02


@pytest.mark.parametrize(("source", "space"), [("fsaverage5", "fsLR"), ("fsaverage", "fsLR"), ("fsLR", "fsaverage")])
def test_a_known_map_and_the_area_reach_a_finer_or_a_coarser_mesh(source, space):
    own = spaces.standard(source, "L")
    turned = Rotation.from_rotvec([0.4, 1.0, -0.3]).apply(own.points).astype("f4")
    meshes = dict.fromkeys(("white", "pial", "midthickness"), turned / 2) | {"sphere": turned}
    maps = {"thickness": np.where(turned[:, 0] < 50, turned[:, 2], np.nan), "area": vertex_areas(turned / 2, own.faces)}
    head = replace(fsaverage.load("L"), faces=own.faces, meshes=meshes, maps=maps)
    faces, points, found = spaces.resampled(head, "L", space)
    target = spaces.standard(space, "L").points
    assert np.abs(points["white"] - target / 2).max() < 0.05  # A flat triangle of 2 mm lies 0.02 under the sphere.
    assert np.abs(found["thickness"] - target[:, 2])[target[:, 0] < 45].max() < 0.5  # A quarter of an edge of fsLR.
    assert np.isnan(found["thickness"][target[:, 0] > 55]).all()
    assert found["area"].sum() == pytest.approx(maps["area"].sum(), rel=1e-5)
    # Shared out to the corners around each vertex alone, it would be off by half on a finer mesh.
    assert np.median(np.abs(found["area"] / vertex_areas(target / 2, faces) - 1)) < 0.1


@pytest.mark.parametrize("side", "LR")
def test_desikan_on_fsLR_is_where_another_source_has_it_on_fsaverage5(side):
    template = fsaverage.load(side)
    found = atlases.labels_on(atlases.load("desikan"), template.meshes["sphere"], side)
    # Borders differ by up to half an edge. With the other side's sphere, under 0.2 would agree.
    assert np.mean((found == template.regions)[template.regions > 0]) > 0.93


def test_each_atlas_has_its_published_number_of_regions():
    counts = {"desikan": 68, "destrieux": 148, "glasser": 360} | {f"schaefer{n}": n for n in (100, 200, 400, 600)}
    assert {name: len(set(atlases.load(name).names.values())) for name in PARCELLATIONS} == counts


@pytest.mark.parametrize("side", "LR")
@pytest.mark.parametrize(
    ("name", "region", "within"),
    [
        ("glasser", "V1", {"pericalcarine", "lingual", "cuneus", "lateraloccipital"}),
        ("glasser", "3b", {"postcentral"}),
        ("destrieux", "S_central", {"precentral", "postcentral"}),
        ("schaefer100", "17Networks_{}H_SomMotA_1", {"precentral", "postcentral"}),
    ],
)
def test_a_region_lies_where_anatomy_has_it(side, name, region, within):
    atlas, desikan = atlases.load(name), atlases.load("desikan")
    (label,) = (key for key, entry in atlas.names.items() if entry == (region.format(side), side))
    assert np.mean([desikan.names[key][0] in within for key in desikan.labels[side][atlas.labels[side] == label]]) > 0.8


def test_labels_of_another_mesh_with_as_many_vertices_are_refused():
    points = spaces.standard("fsaverage", "L").points
    cells = KDTree(points[:642]).query(points)[1] + 1
    atlas = SurfaceAtlas(space="fsaverage", labels={"L": cells}, names={})
    atlases.check_mesh(atlas)
    # fsLR numbers its vertices in rows.
    rows = np.lexsort((np.arctan2(points[:, 0], points[:, 1]), points[:, 2].round()))
    with pytest.raises(InputError, match="do not form regions"):
        atlases.check_mesh(replace(atlas, labels={"L": cells[rows]}))
