"""A deferred volume against the same operations on whole arrays."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mp2cortex import _core, threads
from mp2cortex.imageops.grids import interpolated
from mp2cortex.model import deferred
from mp2cortex.model.volume import Volume
from nibabel import orientations
from scipy import ndimage

SHAPE, BOX = (9, 7, 8), (slice(2, 6), slice(0, 3), slice(3, 8))
SMALL = np.arange(1.0, 61, dtype=np.float32).reshape((4, 3, 5), order="F")
PADDED = np.zeros(SHAPE, np.float32)
PADDED[BOX] = SMALL
TURNS = [
    np.c_[order, signs] for order in itertools.permutations(range(3)) for signs in itertools.product((1, -1), repeat=3)
]
ENDS = st.none() | st.integers(-10, 10)
INDICES = st.tuples(*[st.builds(slice, ENDS, ENDS, st.integers(1, 4)) | st.integers(-7, 6)] * 3)


def padded():
    return Volume(SMALL, np.eye(4)).uncropped(BOX, Volume(PADDED, np.eye(4)))


@settings(max_examples=300)
@given(st.sampled_from(TURNS), INDICES)
def test_any_part_is_that_of_the_array(turn, index):
    source = deferred.turned(padded().mapped(np.square).source, turn)
    np.testing.assert_array_equal(source[index], orientations.apply_orientation(PADDED**2, turn)[index], strict=True)


@given(st.tuples(*[st.lists(st.integers(0, 6), min_size=7, max_size=9).map(sorted)] * 3), INDICES)
def test_voxels_may_be_taken_twice_or_not_at_all(indices, index):
    found = deferred.taken(padded().source, list(map(np.array, indices)))
    np.testing.assert_array_equal(found[index], PADDED[np.ix_(*indices)][index])


def test_a_function_that_moves_zero_reaches_beyond_the_support():
    np.testing.assert_array_equal(padded().mapped(lambda values: values + 1).data, PADDED + 1)


def test_a_window_is_a_crop():
    box = slice(1, 5), slice(2, 7), slice(0, 4)
    window, crop = padded().window(box), Volume(PADDED, np.eye(4)).cropped(box)
    assert window.bounding_box() == crop.bounding_box() == (slice(1, 4), slice(0, 1), slice(3, 4))
    np.testing.assert_array_equal(window.data, crop.data)
    np.testing.assert_array_equal(window.affine, crop.affine)


def test_only_what_is_asked_for_is_computed_and_data_is_kept():
    sizes = []
    volume = padded().mapped(lambda values: sizes.append(values.size) or -values)
    volume.deferred().canonical().plane(0, 3)
    assert sizes == [1, 3 * 5]
    volume.data[0, 0, 0] = 7
    assert volume.data.flags.f_contiguous and volume.source[0, 0, 0] == 7 and volume.bounding_box()[0].start == 0
    assert sizes == [1, 3 * 5, SMALL.size]


@pytest.mark.parametrize(("made", "read"), [(1, 3), (3, 1), (2, 2)])
def test_it_keeps_to_the_threads_of_its_maker_and_of_its_reader(made, read):
    with threads(made):
        volume = padded().mapped(lambda values: np.full_like(values, _core.threads()))
    with threads(read):
        assert volume.canonical().data[0, 0, 0] == min(made, read) and _core.threads() == read


def test_a_part_is_right_if_another_thread_makes_the_whole_meanwhile():
    volume = padded()

    class Interrupted:
        def __index__(self):
            return volume.data.shape[0]

    np.testing.assert_array_equal(volume.source[: Interrupted(), :, :], PADDED)


def test_it_is_pickled_as_its_voxels():
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(padded().mapped(lambda values: -values))).data, -PADDED)


@pytest.mark.parametrize("index", [np.s_[:, :, :], np.s_[1::3, 2, 3:6]])
def test_a_field_is_interpolated_in_any_part(index):
    affine = np.array([[2, 0.2, 0, 1], [0, 2.5, 0, -1], [0.1, 0, 2, 0.3], [0, 0, 0, 1]])
    expected = ndimage.affine_transform(SMALL, np.linalg.inv(affine), output_shape=SHAPE, order=1, mode="nearest")
    found = interpolated(Volume(SMALL, affine), Volume(PADDED, np.eye(4))).source[index]
    np.testing.assert_allclose(found, expected[index], rtol=1e-5)  # Single precision.
