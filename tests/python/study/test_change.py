"""Shared lines, on balls whose fractions are exact and whose own thickness maps are given an error."""

from dataclasses import replace

import numpy as np
import pytest
import toy
from mp2cortex.model.volume import Volume
from mp2cortex.study.change import Cortex, grid_errors
from nibabel.affines import apply_affine, from_matvec

GRID = Volume(np.zeros((50, 50, 50), np.uint8, order="F"), from_matvec(np.eye(3), [-24.5] * 3))
POSE = toy.rigid((9, -5, 14), (0.3, 0.5, -0.2))
#: mm. The error is a wave of this height and about 7 mm long.
ERROR = 0.3


def ball(pose, thinning=0.0, error=0.0):
    """A cortex of 3 mm, less `thinning` in a patch at the top; and its true thickness at every voxel."""
    points = apply_affine(pose @ GRID.affine, np.moveaxis(np.indices(GRID.shape), 0, -1))
    radius = np.linalg.norm(points, axis=-1)
    outward = points / radius[..., None]
    true = 3 - thinning * np.exp(-np.square(np.linalg.norm(outward - (0, 0, 1), axis=-1) * 17 / 6) / 2)
    wm = np.clip(15.5 - radius, 0, 1)
    gm = np.clip(15.5 + true - radius, 0, 1) - wm

    def volume(data):
        return GRID.with_data(np.asfortranarray(data, np.float32))

    wrong = true + error * np.sin(15 * outward[..., 0])
    return Cortex(volume(gm), volume(wm), volume(np.ones(GRID.shape)), volume(wrong * (gm > 0.3)), pose), true


def steadied(cortices, grid):
    return [error.removed_from(one.thickness) for error, one in zip(grid_errors(cortices, grid), cortices, strict=True)]


def misses(found, true):
    return (found.data - true)[found.data > 0]


def test_errors_that_the_fractions_do_not_show_go_and_a_real_change_stays():
    balls = [ball(np.eye(4), error=ERROR), ball(POSE, thinning=0.6, error=-ERROR)]
    for (cortex, true), found in zip(balls, steadied([cortex for cortex, _ in balls], GRID), strict=True):
        np.testing.assert_array_equal(found.data > 0, cortex.thickness.data > 0)
        # Two linear interpolations damp a wave of seven voxels by an eighth.
        assert np.abs(misses(found, true)).mean() < np.abs(misses(cortex.thickness, true)).mean() / 4
        assert misses(found, true).mean() == pytest.approx(0, abs=0.01)
    # The smoothing of 1.5 mm lowers the peak of a patch of 6 mm by 6 %.
    assert found.data[(found.data > 0) & (true < 2.45)].mean() == pytest.approx(2.425, abs=0.06)


def test_each_time_point_keeps_its_own_mean():
    first, second = ball(np.eye(4))[0], ball(POSE)[0]
    second = replace(second, thickness=second.thickness.with_data(second.thickness.data * np.float32(0.9)))
    means = [found.data[found.data > 0].mean() for found in steadied([first, second], GRID)]
    assert means == pytest.approx([3, 2.7], abs=0.002)
