import numpy as np
import pytest
from mp2cortex.model.scan import Scan
from mp2cortex.preprocessing.background import suppress_background
from scipy import ndimage


def masked(uni, kept):
    return uni.with_data(np.asfortranarray(np.where(kept, uni.data, np.float32(-0.5))))


def test_a_uni_whose_air_is_masked_away_stays_as_it_is(simulated_head):
    uni = masked(simulated_head.scan.uni, simulated_head.truth.mask.data > 0)
    np.testing.assert_array_equal(suppress_background(Scan(uni=uni)).data, uni.data)


@pytest.mark.parametrize("blank", [0.0, 0.1, 0.4])
def test_noisy_air_goes_dark_though_a_part_of_the_image_is_blank(simulated_head, blank):
    scan, truth = simulated_head.scan, simulated_head.truth
    kept = np.indices(scan.uni.shape)[1] < (1 - blank) * scan.uni.shape[1]
    change = suppress_background(Scan(uni=masked(scan.uni, kept))).data - scan.uni.data
    white = ndimage.binary_erosion(truth.wm.data > 0.99)
    air = ndimage.maximum_filter(scan.inv2.data, 5) < 0.2 * np.median(scan.inv2.data[white])
    # A twentieth of the range of UNI.
    assert np.median((scan.uni.data + change)[air & kept]) < -0.45
    assert np.median(np.abs(change[white & kept])) < 0.05
