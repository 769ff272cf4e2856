import mp2cortex as mc
import numpy as np
import pytest
from bloch_oracle import PROTOCOLS, mp2rage, scan, volume
from mp2cortex.partial_volume.bloch import given_fractions, labelled_fractions, two_tissue_fraction, volume_fraction
from mp2cortex.preprocessing.combination import signal_pair

GM, WM, CSF = (2.132, 0.81), (1.22, 0.69), (4.425, 1.0)  # T1 at 7 T, and proton density.
TABLE = 1e-3  # What interpolation in the filter's tables may cost a fraction.
PROTOCOL = PROTOCOLS["7T-long"]


def mixed(*parts, protocol=PROTOCOL, b1=1.0):
    """The signals of voxels that hold these (share, tissue)."""
    return sum(share * rho * mp2rage(t1 + 0 * share, protocol, b1) for share, (t1, rho) in parts)


def solve(s1, s2, a, b, protocol=PROTOCOL, b1=None):
    return two_tissue_fraction(s1, s2, protocol, a[0], b[0], density_a=a[1], density_b=b[1], b1=b1).data[..., 0]


@pytest.mark.parametrize("name", PROTOCOLS)
@pytest.mark.parametrize("other", [WM, CSF])
def test_recovers_shares_of_volume_with_local_t1_and_transmit_field(name, other):
    share, b1 = np.meshgrid(np.linspace(0, 1, 41), np.linspace(0.61, 1.39, 19))
    t1 = GM[0] * np.random.default_rng(0).uniform(0.9, 1.1, share.shape)
    signals = mixed((share, (t1, GM[1])), (1 - share, other), protocol=PROTOCOLS[name], b1=b1)
    found = solve(*signal_pair(*scan(*signals)), (volume(t1), GM[1]), other, PROTOCOLS[name], volume(b1))
    np.testing.assert_allclose(found, share, atol=TABLE)


def test_a_receive_field_changes_no_fraction():
    rng = np.random.default_rng(0)
    share = rng.random((30, 30))
    signals = mixed((share, GM), (1 - share, WM)) + rng.normal(0, 1e-3, (2, 30, 30))
    plain, shaded = (solve(*map(volume, signals * field), GM, WM) for field in (1, rng.uniform(10, 1e4, share.shape)))
    np.testing.assert_allclose(shaded, plain, atol=1e-5)  # Single precision.


def test_the_solve_on_arrays_agrees_with_linear_algebra():
    voxel, a, b = np.random.default_rng(0).normal(size=(3, 2, 500))
    amounts = np.linalg.solve(np.stack([0.8 * a.T, 0.7 * b.T], axis=-1), voxel.T[..., None])[..., 0].clip(0)
    expected = amounts[:, 0] / np.maximum(amounts.sum(axis=1), 1e-300)
    np.testing.assert_allclose(volume_fraction(voxel, a, b, density_a=0.8, density_b=0.7), expected, atol=1e-10)


def test_labels_choose_the_two_tissues():
    # Along a line: nothing, CSF, WM, cortex with a closed sulcus, WM, cortex, CSF.
    wm = np.array([0, 0, 0.2, 0.9, 1, 0.7, 0.2, 0, 0, 0, 0.4, 1, 1, 0.3, 0, 0, 0, 0])
    csf = np.array([0, 1, 0.8, 0.1, 0, 0, 0, 0, 0.3, 0, 0, 0, 0, 0, 0.4, 0.9, 1, 1])
    gm = 1 - wm - csf
    labels = np.argmax([gm, wm, csf], axis=0) + 1
    signals = mixed((gm, GM), (wm, WM), (csf, CSF))
    labels[0] = gm[0] = 0
    found = labelled_fractions(*map(volume, signals), PROTOCOL, volume(labels), (GM[0], WM[0], CSF[0]))
    np.testing.assert_allclose([part.data.ravel() for part in found], [gm, wm, csf], atol=TABLE)
    found = given_fractions(*map(volume, signals), volume(labels), [mixed((1, tissue)) for tissue in (GM, WM, CSF)])
    np.testing.assert_allclose([part.data.ravel() for part in found], [gm, wm, csf], atol=1e-5)  # Single precision.


@pytest.mark.parametrize(("label", "wm"), [(2, [1, 1, 1]), (3, [0, 0, 0])])
def test_a_voxel_that_touches_no_other_tissue_is_pure_whatever_its_signal(label, wm):
    signals = map(volume, mp2rage([1.0, 2.0, 4.0], PROTOCOL))
    found = labelled_fractions(*signals, PROTOCOL, volume([label] * 3), (GM[0], WM[0], CSF[0]))
    np.testing.assert_array_equal([part.data.ravel() for part in found], [[0] * 3, wm, 1 - np.array(wm)])


def test_the_signal_decides_for_cortex_that_touches_both():
    wm, csf = np.array([[1, 0.3, 0], [1, 0, 0]]), np.array([[0, 0, 1], [0, 0.3, 1]])
    signals = mixed((1 - wm - csf, GM), (wm, WM), (csf, CSF))
    found = labelled_fractions(*map(volume, signals), PROTOCOL, volume([[2, 1, 3]] * 2), (GM[0], WM[0], CSF[0]))
    np.testing.assert_allclose([found[1].data[..., 0], found[2].data[..., 0]], [wm, csf], atol=TABLE)


@pytest.mark.parametrize(
    ("other", "cause"), [(GM, "same T1"), ((1220, 0.69), "seconds"), ((-1, 0.69), "above 0"), ((1.2, 0), "density")]
)
def test_wrong_tissues_are_named(other, cause):
    with pytest.raises(mc.InputError, match=cause):
        solve(volume([1, 2]), volume([3, 4]), GM, other)
