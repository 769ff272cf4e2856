import base64
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import toy
from mp2cortex import _core
from mp2cortex.report import histograms
from mp2cortex.report.scale import Scale
from mp2cortex.report.slices import Sheet, cross_section
from mp2cortex.report.views import Views
from mp2cortex.surfaces import fsaverage
from PIL import Image

GRAY = Scale("gray", 0, 1)


def pixels(picture):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(picture.source.partition(",")[2]))), float)


def test_a_plane_cuts_a_sphere_in_a_circle():
    sphere = fsaverage.load("L")
    segments = cross_section(sphere.meshes["sphere"], sphere.faces, 2, 60.0)
    np.testing.assert_allclose(segments[..., 2], 60, atol=1e-4)
    # Chords of 4 mm fall short of their arcs by less than this.
    assert np.linalg.norm(segments[:, 0] - segments[:, 1], axis=1).sum() == pytest.approx(2 * np.pi * 80, rel=1e-3)


def test_left_is_on_the_left_in_any_axis_order():
    structures = toy.measurement().segmentation.structures
    pictures = []
    for axes in (np.eye(4), np.array([[0, 0, -1, 0], [-1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 1.0]])):
        brain = structures.oriented_like(axes)
        pictures.append(
            pixels(Sheet(brain, [(0.2, 0.5, 0.5)], margin=0).paint(brain.with_data(brain.data == 1), GRAY).picture())
        )
    np.testing.assert_array_equal(*pictures)
    # The first of the slices is axial, and takes two fifths of the width.
    left, right = np.array_split(pictures[0][40:], 5, axis=1)[:2]
    assert left.mean() > 150 and right.mean() < 10


def test_mesh_contours_lie_on_the_boundary_in_the_voxels():
    head = toy.moved(toy.with_surfaces(toy.measurement()), toy.rigid((10, 0, 20), (5, -7, 3)))
    meshes, voxels = (Sheet(head.segmentation.mask, [(0.25, 0.5, 0.5)], margin=0) for _ in range(2))
    for half in head.surfaces.values():
        meshes.mesh(half.meshes["white"], half.faces, "blue")
    drawn = [pixels(sheet.picture())[..., 2] > 128 for sheet in (meshes, voxels.outline(head.wm, "blue"))]
    # Lines are two pixels wide and a voxel is twelve, so half a voxel's shift would leave next to no overlap.
    assert (drawn[0] & drawn[1]).sum() > 0.5 * drawn[0].sum() > 1000


def test_lateral_views_show_the_outside_and_medial_ones_the_inside():
    template = {side: fsaverage.load(side) for side in "LR"}
    walls = {side: np.where(half.regions == 0, 1.0, 0.0) for side, half in template.items()}
    image = np.asarray(Views(template).draw(walls, Scale("bwr", 0, 1)), float)
    red = [((panel[..., 0] - panel[..., 2]) > 100).mean() for panel in np.array_split(image, 4, axis=1)]
    assert max(red[0], red[3]) < 0.002 and min(red[1], red[2]) > 0.05


def test_a_histogram_draws_each_share_over_its_value():
    samples = {"a & b": np.array([0.1, 0.1, 0.1, 3.01]), "none": np.empty(0)}
    source = histograms.picture([histograms.Histogram(samples, (0, 4), "mm")]).source
    (chart,) = ElementTree.fromstring(base64.b64decode(source.partition(",")[2]))
    assert {"a & b", "none", "mm"} < {text.text for text in chart.iterfind(".//{*}text")}
    # A tick is a group that is moved to its place.
    ticks = {tick[1].text: np.float64(tick.get("transform")[10:-1].split()) for tick in chart.iterfind("{*}g")}
    heights, ends = np.float64(re.findall(r"V([-\d.]+)H([\d.]+)", chart[0].get("d"))).T
    drawn = np.flatnonzero(heights)
    # Places are rounded to a thousandth of the chart.
    np.testing.assert_allclose(20 * heights[drawn] / ticks["20"][1], [75, 25], rtol=0.005)
    np.testing.assert_allclose(4 * ends[drawn] / ticks["4"][0], [0.15, 3.05], rtol=0.005)


def test_a_pixel_shows_the_nearest_triangle_that_faces_it():
    corners = np.array([[-1, -1], [9, -1], [-1, 9]])
    points = np.concatenate([np.c_[corners, [depth] * 3] for depth in (1, 2, 0, 3)])
    faces = np.array([[0, 1, 2], [3, 4, 5], [6, 7, 8], [11, 10, 9]])
    triangles, weights = _core.visible(points, faces, 7, 4)
    pixels = np.indices((4, 7))[::-1].reshape(2, -1).T
    inside = pixels.sum(axis=1) <= 8
    np.testing.assert_array_equal(triangles, np.where(inside, 1, -1))
    np.testing.assert_allclose(weights[inside] @ corners, pixels[inside], atol=1e-5)  # Single precision.
