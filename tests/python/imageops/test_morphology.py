import numpy as np
import pytest
from mp2cortex.imageops import grids, morphology
from mp2cortex.model.volume import Volume
from scipy import ndimage

SPACING = (0.8, 1.0, 1.4)


@pytest.mark.parametrize("radius", [1.1, 2.5, 6.1])
def test_dilation_and_erosion_match_a_distance_transform(radius):
    mask = np.asfortranarray(ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(40, 35, 30)), 4) > 0)
    assert np.array_equal(
        morphology.dilate(mask, radius, SPACING), ndimage.distance_transform_edt(~mask, SPACING) <= radius
    )
    assert np.array_equal(
        morphology.erode(mask, radius, SPACING), ndimage.distance_transform_edt(mask, SPACING) > radius
    )


def test_specks_go_and_cavities_fill():
    solid = np.zeros((20, 20, 20), bool, order="F")
    solid[5:15, 5:15, 5:15] = True
    damaged = solid.copy(order="F")
    damaged[9:11, 9:11, 9:11], damaged[1, 1, 1] = False, True
    assert np.array_equal(morphology.filled(morphology.large_components(damaged)), solid)


def test_smoothing_matches_scipy():
    data = np.asfortranarray(np.random.default_rng(0).random((20, 21, 22), "f4"))
    expected = ndimage.gaussian_filter(data, 2 / np.array(SPACING), mode="nearest", truncate=3)
    # The two may cut the kernel one voxel apart, where it has under a hundredth of its height.
    np.testing.assert_allclose(grids.smooth(Volume(data, np.diag([*SPACING, 1])), 2.0).data, expected, atol=1e-3)


@pytest.mark.parametrize("corners", [False, True])
@pytest.mark.parametrize("shape", [(23, 17, 11), (1, 30, 30), (30, 1, 30), (30, 30, 1)])
def test_components_match_scipy(shape, corners):
    rng = np.random.default_rng(1)
    for density in (0.0, 0.1, 0.3, 0.6, 1.0):
        mask, marked = rng.random(shape) < density, rng.random(shape) < 0.2
        expected = ndimage.label(mask.T, np.ones((3, 3, 3)) if corners else None)[0].T
        assert np.array_equal(morphology.components(mask, corners=corners), expected)
        marks = np.bincount(expected[mask & marked], minlength=expected.max() + 1)
        for share in (0.0, 0.3):
            kept = ((marks > 0) & (marks >= share * marks.max()))[expected]
            assert np.array_equal(morphology.marked_components(mask, marked, share, corners=corners), kept)
