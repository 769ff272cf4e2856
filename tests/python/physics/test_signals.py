import numpy as np
import pytest
from bloch_oracle import PROTOCOLS, mp2rage, play
from mp2cortex import InputError
from mp2cortex.physics.signals import mprage_signal, signals

T1 = np.geomspace(0.1, 6, 20)[:, None]
B1 = np.array([0.5, 1.0, 1.4])
MPRAGE = {"cycle_time": 2.3, "inversion_time": 0.9, "flip_angle": 9, "echo_spacing": 0.0063, "shots": (88, 88)}
SETTLED = 1e-9  # What is left of the recursion's start after its 25 cycles.


@pytest.mark.parametrize("name", PROTOCOLS)
def test_mp2rage_agrees_with_the_recursion(name):
    np.testing.assert_allclose(signals(T1, PROTOCOLS[name], b1=B1), mp2rage(T1, PROTOCOLS[name], B1), atol=SETTLED)


def test_mprage_agrees_with_the_recursion():
    expected = play(T1, B1, 2.3, [(0.9, 9, 0.0063)], (88, 88))[0]
    np.testing.assert_allclose(mprage_signal(T1, **MPRAGE, b1=B1), expected, atol=SETTLED)


def test_a_number_gives_numbers():
    assert [signal.shape for signal in signals(1.0, PROTOCOLS["3T"])] == [(), ()]


def test_impossible_timing_is_named():
    with pytest.raises(InputError, match=r"delay before readout 1 is -0\.35"):
        mprage_signal(1.0, **MPRAGE | {"inversion_time": 0.2})


@pytest.mark.parametrize("t1", [0, -1, np.nan])
def test_t1_must_be_positive(t1):
    with pytest.raises(InputError, match="T1"):
        signals([1, t1], PROTOCOLS["3T"])
