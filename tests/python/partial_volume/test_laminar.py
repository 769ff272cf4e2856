"""Laminar tissue means, on balls whose boundaries are known."""

import mp2cortex as mc
import nibabel as nb
import numpy as np
import pytest

SIZE, FINE = 72, 3
WHITE, THICKNESS = 24.0, 3.4
CSF, GM, WM = 0.25, 0.65, 1.0

X, Y, Z = np.ogrid[tuple(slice(0.5 / FINE - SIZE / 2, SIZE / 2, 1 / FINE) for _ in range(3))]
radius = np.sqrt(X**2 + Y**2 + Z**2).astype("f4")


def voxels(fine):
    return np.asfortranarray(np.reshape(fine, (SIZE, FINE) * 3).mean(axis=(1, 3, 5)), "f4")


def thickness_of(means, *, fall=0.0, patch=0.0, dent=0.0):
    """The mean thickness at the top of a ball, and at its bottom.

    GM falls by `fall` of the step to WM from its inside to its outside. At the top it is brighter by `patch` of that
    step, and thinner by `dent` mm.
    """
    top = np.clip((Z - 18) / 3, 0, 1)
    depth = (radius - WHITE) / (THICKNESS - dent * top)
    gray = GM + (WM - GM) * (patch * top + fall * (0.5 - depth))
    signal = voxels(np.where(depth < 0, WM, np.where(depth < 1, gray, CSF)))
    signal += np.random.default_rng(0).normal(0, 0.01, signal.shape).astype("f4")
    labels = np.array([3, 1, 2], "u1")[np.digitize(signal, [(CSF + GM) / 2, (GM + WM) / 2])]
    images = (nb.Nifti1Image(data, np.eye(4)) for data in (signal, labels))
    gm, wm, _ = mc.linear_partial_volume(*images, tissue_means=means, denoise=False)
    found = mc.laplacian_thickness(gm, wm).get_fdata()
    height = np.arange(SIZE) + 0.5 - SIZE / 2
    return [part[part > 0].mean() for part in (found[..., height > 23], found[..., height < -23])]


def test_an_even_cortex_reads_true():
    # The error that is allowed on exact shapes.
    assert thickness_of("laminar") == pytest.approx([THICKNESS] * 2, abs=0.05)


def test_myelin_moves_no_boundary():
    myelin = {"fall": 0.4, "patch": 0.3}
    assert thickness_of("local", **myelin)[0] < THICKNESS - 0.25
    # The change that is allowed in a zone of a whole head.
    assert thickness_of("laminar", **myelin) == pytest.approx([THICKNESS] * 2, abs=0.12)


def test_a_focal_thinning_is_seen_under_myelin():
    top, bottom = thickness_of("laminar", fall=0.4, dent=0.8)
    assert bottom - top == pytest.approx(0.8, abs=0.08)
