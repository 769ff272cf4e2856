"""Finding zero filling, and undoing it, on balls whose unfilled images are known."""

from fractions import Fraction

import numpy as np
import pytest
from mp2cortex.imageops.sinc import sinc_samples
from mp2cortex.model.frames import each_volume
from mp2cortex.model.scan import Scan
from mp2cortex.model.volume import Volume
from mp2cortex.preprocessing.zero_filling import as_acquired, resolution
from mp2cortex.simulation import scanner
from scipy import fft, ndimage

SIZE = 72
SHAPE = (SIZE,) * 3


def signals():
    """Both signed readouts of a ball of folded WM, GM and CSF in air, as at 3 T."""
    folds = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), 3)
    tissue = np.digitize(folds / folds.std(), [-1.5, -0.3])
    inside = np.linalg.norm(np.indices(SHAPE) - SIZE / 2, axis=0) < 34
    return (np.float32(levels)[tissue] * inside for levels in ([-190, -35, 102], [340, 500, 500]))


def scan(form, factors=(1, 1, 1), channels=1):
    """The noise is the same for any filling."""
    shape = [round(SIZE * factor) for factor in factors]
    first, second = signals()
    if form == "t1w":
        first = first + 250 * (second > 0)
    inv1, inv2, uni = scanner.receive_filled(first, second, 12.0, channels, np.random.default_rng(1), shape)
    affine = np.diag([*np.divide(SIZE, shape), 1])
    images = {"t1w": np.rint(inv1), "uni": uni, "inv1": np.rint(inv1), "inv2": np.rint(inv2)}
    return Scan(**{name: Volume(np.asfortranarray(images[name]), affine) for name in form.split()})


@pytest.mark.parametrize("form", ["t1w", "uni inv1 inv2", "uni"])
def test_halved_voxels_give_the_unfilled_images_back(form):
    filled, native = scan(form, (1, 2, 2)), scan(form)
    assert as_acquired(native) is native
    found = as_acquired(filled)
    np.testing.assert_array_equal(found.grid.affine, native.grid.affine)
    for name in form.split():
        # Single precision can tip the rounding of a magnitude.
        np.testing.assert_allclose(
            getattr(found, name).data, getattr(native, name).data, atol=1 - 0.999 * (name == "uni")
        )


@pytest.mark.parametrize("form", ["t1w", "uni inv1 inv2", "uni inv2", "uni"])
def test_other_factors_give_them_back_within_a_fraction_of_the_noise(form):
    filled, native = scan(form, (1.5, 1, 4 / 3), channels=2), scan(form, channels=2)
    found, tissue = as_acquired(filled), ndimage.binary_erosion(list(signals())[1] > 0, iterations=2)
    assert resolution(filled, found) == pytest.approx([1, 1, 1])
    for name in form.split():
        truth = getattr(native, name).data
        # INV1 has its floor from the nearest voxel. The noise of UNI is that of the readouts over their length.
        limit = {"uni": 12 / 500 / 5, "inv1": 12 / 2}.get(name, 12 / 5)
        assert np.sqrt(np.mean((getattr(found, name).data - truth)[tissue] ** 2)) < limit, name


def test_the_resolution_is_by_the_scans_own_axes_and_the_users_images_come_along():
    filled = scan("t1w", (1, 1, 2))
    grid, turn = filled.grid, np.array([[0, 0, -1, 0], [1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])
    mask = grid.with_data((grid.data > 100).view(np.uint8))
    turned = each_volume(Scan(t1w=grid.with_data(grid.data), mask=mask), lambda volume: volume.oriented_like(turn))
    coarse = each_volume(turned, lambda v: Volume(v.data, np.diag([1, 1.1, 1.2, 1]) @ v.affine))
    found = as_acquired(coarse)
    assert coarse.grid.spacing == pytest.approx([1.1, 0.6, 1])
    assert resolution(coarse, found) == pytest.approx([1.1, 1.2, 1])
    np.testing.assert_array_equal(found.t1w.data, grid.data[:, :, ::2])
    np.testing.assert_array_equal(found.mask.data, mask.data[:, :, ::2])


def test_a_scan_that_was_filled_twice_goes_back_to_the_start():
    once = scan("t1w", (1, 4 / 3, 1)).grid
    twice = np.abs(np.rint(scanner.zero_filled(once.data, (SIZE, 2 * once.shape[1], SIZE))))
    assert as_acquired(Scan(t1w=Volume(twice, once.affine @ np.diag([1, 0.5, 1, 1])))).grid.spacing == (1, 1, 1)


def fourier(data, change, amount):
    return np.abs(fft.irfftn(change(fft.rfftn(data), amount, n=SIZE), SHAPE))


@pytest.mark.parametrize(
    "change",
    [
        *(lambda data, sigma=sigma: fourier(data, ndimage.fourier_gaussian, sigma) for sigma in (0.5, 1, 2)),
        lambda data: np.rint(fourier(data, ndimage.fourier_gaussian, 1.5)),
        lambda data: fourier(data, ndimage.fourier_shift, 0.5),
        lambda data: np.rint(ndimage.shift(data, 0.5, order=1) / 4),
        lambda data: np.rint(ndimage.rotate(data, 7, reshape=False, order=3).clip(0) / 4),
        lambda _: ndimage.gaussian_filter(next(signals()) + 250, 1.5),
        lambda _: next(signals()) + 250,
        lambda _: np.full(SHAPE, 7.0),
        lambda _: np.zeros(SHAPE),
        lambda data: data[:, :, 30:31],
    ],
)
def test_blur_interpolation_and_phantoms_are_no_filling(change):
    given = Scan(t1w=Volume(np.asfortranarray(change(scan("t1w").grid.data), np.float32), np.eye(4)))
    assert as_acquired(given) is given


def test_a_masks_edge_neither_rings_nor_spreads():
    data = np.zeros((60, 2, 2), np.float32)
    data[19:41] = 100
    found = sinc_samples(Volume(data, np.eye(4)), [Fraction(4, 3), Fraction(1), Fraction(1)], data == 0).data[:, 0, 0]
    at = np.arange(found.size) * 4 / 3
    np.testing.assert_allclose(found, 100 * ((at > 18.5) & (at < 40.5)), rtol=1e-6)
