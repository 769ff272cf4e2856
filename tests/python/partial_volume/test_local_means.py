import mp2cortex as mc
import numpy as np
import pytest
from bloch_oracle import volume
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

FLOAT32 = 1e-6  # A few roundings of values near 1.


def direct_sum(image, mask, spacing, radius):
    """The count and the mean in the sphere around each voxel."""
    points = np.indices(image.shape).reshape(3, -1).T * spacing
    inside = cdist(points, points[mask.ravel()]) <= radius
    count = inside.sum(axis=1)
    return count.reshape(image.shape), (inside @ image[mask] / np.maximum(count, 1)).reshape(image.shape)


@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 9), st.integers(1, 7)),
    spacing=st.tuples(*[st.sampled_from([0.5, 0.75, 1.0, 2.0])] * 3),
    radius=st.sampled_from([0.1, 1.0, 2.0, 3.3, 5.0, 1000.0]),
)
def test_agrees_with_a_direct_sum(shape, spacing, radius):
    rng = np.random.default_rng(0)
    image, mask = rng.normal(size=shape).astype("f4"), rng.random(shape) < 0.8
    mask[0, 0, 0] = True
    count, expected = direct_sum(image, mask, spacing, radius)
    found = mc.local_tissue_means(volume(image, spacing), volume(mask, spacing), radius=radius).data
    np.testing.assert_allclose(found[count > 0], expected[count > 0], atol=FLOAT32)


def test_goes_over_smoothly_to_the_global_mean():
    image, mask = np.ones((70, 21, 21)), np.zeros((70, 21, 21), bool)
    image[35:] = 3
    mask[:10] = mask[-10:] = True
    found = mc.local_tissue_means(volume(image), volume(mask), radius=9.6).data[:35, 10, 10]
    # The cap that the sphere cuts from the first slab holds 37 voxels at 9 mm from it, and none at 10 mm.
    assert np.all(found[:18] == 1) and 1 < found[18] < 2 and np.all(found[19:] == 2)


def test_axis_order_and_threads_change_no_bit():
    rng = np.random.default_rng(1)
    image, mask, spacing = rng.normal(size=(37, 30, 23)), rng.random((37, 30, 23)) < 0.1, (0.8, 1.0, 1.3)
    with mc.threads(1):
        plain = mc.local_tissue_means(volume(image, spacing), volume(mask, spacing), radius=9).data
    with mc.threads(3):
        turned = mc.local_tissue_means(*(volume(a.T[::-1], spacing[::-1]) for a in (image, mask)), radius=9).data
    np.testing.assert_array_equal(turned[::-1].T, plain)


@pytest.mark.parametrize(("mask", "radius", "cause"), [(0, 5, "empty"), (1, 0, "radius"), (1, np.nan, "radius")])
def test_wrong_input_is_named(mask, radius, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.local_tissue_means(volume(np.ones((3, 3, 3))), volume(np.full((3, 3, 3), mask)), radius=radius)
