import numpy as np
import pytest
from mp2cortex.simulation import scanner
from scipy import stats


@pytest.mark.parametrize("size", [20, 22])
@pytest.mark.parametrize("axis", [0, 2])
def test_halving_keeps_slow_waves_and_drops_fast_ones(size, axis):
    def wave(positions, cycles):
        return np.moveaxis(np.cos(2 * np.pi * cycles * positions / size + 1).reshape(-1, 1, 1), 0, axis)

    fine = 2 + wave(np.arange(size), 4) + wave(np.arange(size), 7)
    expected = 2 + wave(np.arange(0.5, size, 2), 4)
    np.testing.assert_allclose(scanner.halve(fine.astype("f4"), axis), expected, atol=1e-5)  # float32


@pytest.mark.parametrize("channels", [1, 8])
def test_noise_is_that_of_channels_drawn_one_by_one(channels):
    random, count = np.random.default_rng(0), 20000
    weights = np.exp(1j * random.uniform(0, 6, (channels, 1))) / np.sqrt(channels)
    a, b = (
        signal * weights + 2 * (random.normal(size=(channels, count)) + 1j * random.normal(size=(channels, count)))
        for signal in (-3, 7)
    )
    first, second = (abs(a) ** 2).sum(axis=0), (abs(b) ** 2).sum(axis=0)
    expected = np.sqrt(first), np.sqrt(second), (a.conj() * b).real.sum(axis=0) / (first + second)
    found = scanner.receive(np.full(count, -3, "f4"), np.full(count, 7, "f4"), 2, channels, random)
    for ours, theirs in zip(found, expected, strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 0.001
