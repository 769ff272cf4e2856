import mp2cortex as mc
import numpy as np
import pytest
from bloch_oracle import PROTOCOLS, mp2rage, scan, volume
from mp2cortex.base.execution import recording
from mp2cortex.preprocessing.combination import automatic_beta, noise_level, signal_pair

FLOAT32 = 1e-6  # A few roundings of values near 1.
SIGMA = 6.0
RADIUS = np.linalg.norm(np.indices((40, 45, 38)).T - [19.5, 22, 18.5], axis=-1).T
#: A ball of WM within GM within CSF, in air.
SIGNALS = 1e4 * mp2rage([1.22, 2.13, 4.4], PROTOCOLS["7T-long"])[:, np.digitize(RADIUS, [10, 15])] * (RADIUS < 18)


def test_matches_the_formula_on_complex_signals():
    parts = np.random.default_rng(0).normal(0, 100, (4, 9, 8, 7))
    s1, s2 = parts[0] + 1j * parts[1], parts[2] + 1j * parts[3]
    cross, power = (s1.conj() * s2).real, np.abs(s1) ** 2 + np.abs(s2) ** 2
    found = mc.robust_combination(volume(cross / power), volume(np.abs(s1)), volume(np.abs(s2)), beta=5000)
    np.testing.assert_allclose(found.data, (cross - 5000) / (power + 10000), atol=FLOAT32)


@pytest.mark.parametrize("channels", [1, 8, 32])
@pytest.mark.parametrize("change", ["none", "padded and defaced", "one slice"])
def test_finds_the_noise(channels, change):
    voxels = [image.data for image in scan(*SIGNALS, SIGMA, channels)]
    if change == "one slice":
        voxels = [data[:, :, 19:20] for data in voxels]
    elif change != "none":
        voxels = [np.pad(data[:, 12:], 20) for data in voxels]
    expected = SIGMA * np.sqrt(2 * channels)
    assert noise_level(*map(volume, voxels)) == pytest.approx(expected, rel=0.04)  # A median of a few hundred patches.


def test_the_automatic_beta_blackens_air_spares_tissue_and_is_recorded():
    images = scan(*SIGNALS, SIGMA)
    with recording() as record:
        found = mc.robust_combination(*images).data
    assert record.parameters["beta"] == {"value": automatic_beta(*images), "source": "estimated"}
    # At this noise both errors are expected near 1.5 % of the grey scale.
    assert found[RADIUS > 18].mean() < -0.47
    assert np.abs(found - images[0].data)[RADIUS < 15].max() < 0.03


def test_axis_order_does_not_change_beta():
    images = scan(*SIGNALS, SIGMA)
    assert automatic_beta(*(volume(image.data.T[::-1, :, ::-1]) for image in images)) == automatic_beta(*images)


def test_a_stripped_brain_is_not_taken_for_noise():
    images = [volume(image.data * (RADIUS < 18)) for image in scan(*SIGNALS, SIGMA)]
    with pytest.warns(mc.DataWarning, match="no air"):
        found = mc.robust_combination(*images)
    np.testing.assert_allclose(found.data, np.where(RADIUS < 18, images[0].data, -0.5), atol=FLOAT32)


@pytest.mark.parametrize("beta", [-1, np.nan, np.inf])
def test_a_wrong_beta_is_refused(beta):
    with pytest.raises(mc.InputError, match="beta"):
        mc.robust_combination(*scan([1.0], [2.0]), beta=beta)


def test_signed_inv1_has_no_noise_floor_at_its_null():
    uni, inv1, inv2 = scan(np.full(10000, -3.0), np.full(10000, 500.0), SIGMA, channels=8)
    assert inv1.data.mean() > 20
    assert mc.signed_inv1(uni, inv1, inv2).data.mean() == pytest.approx(-3, abs=0.2)  # Three standard errors.


def test_signal_pair_uses_whatever_there_is():
    s1, s2 = np.array([[-300.0, -100, 0, 150], [200, 400, 500, 600]])  # The first voxel is past the fold.
    uni, inv1, inv2 = scan(s1, s2)
    folded = np.array([-200 * 2 / 3, *s1[1:]])
    for given, expected in (
        ((inv1, inv2), (s1, s2)),
        ((None, inv2), (folded, s2)),
        ((None, None), (folded, s2) / np.hypot(folded, s2)),
    ):
        np.testing.assert_allclose([image.data.ravel() for image in signal_pair(uni, *given)], expected, rtol=FLOAT32)
