"""From the acquired grid to a finer one that is stored in any order of axes."""

from dataclasses import replace

import numpy as np
import pytest
import toy
from mp2cortex.model.scan import Scan
from mp2cortex.model.volume import Volume
from mp2cortex.parcellation.finer_grid import FinerGrid
from scipy import ndimage

STORED = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])


@pytest.mark.parametrize("factors", [(2, 2, 1), (1.5, 1, 2)])
def test_the_maps_are_interpolated_whatever_the_order_of_axes(factors, monkeypatch):
    monkeypatch.setattr("mp2cortex.model.volume.SLAB", 50_000)
    found = replace(toy.measurement(), surfaces={})
    structures, steps = found.segmentation.structures, 1 / np.array(factors)
    shape = np.multiply(structures.shape, factors).astype(int)
    grid = Volume(np.zeros(shape, np.float32), structures.affine @ np.diag([*steps, 1]))
    upright, turned = (
        FinerGrid(Scan(t1w=one), structures).measurement(found) for one in (grid, grid.oriented_like(STORED))
    )
    for name in ("gm", "wm", "csf", "labels", "thickness", "depth", "gwr", "regions"):
        np.testing.assert_array_equal(getattr(turned, name).canonical().data, getattr(upright, name).data)

    def expected(volume, order):
        return ndimage.affine_transform(volume.data, np.diag(steps), output_shape=shape, order=order, mode="nearest")

    np.testing.assert_array_equal(turned.segmentation.structures.canonical().data, expected(structures, 0))
    inside = expected(structures, 0) > 0
    total = sum(expected(part, 1) for part in (found.gm, found.wm, found.csf))[inside]
    # Single precision.
    np.testing.assert_allclose(upright.gm.data[inside], expected(found.gm, 1)[inside] / total, atol=1e-5)
    assert inside.any() and not upright.gm.data[~inside].any()
