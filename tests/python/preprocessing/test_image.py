import numpy as np
from mp2cortex.model.scan import Scan
from mp2cortex.preprocessing.image import prepare


def test_a_strong_bias_is_taken_out_of_a_t1w_image(simulated_head):
    truth = simulated_head.truth
    gm, wm, csf = (part.canonical() for part in (truth.gm, truth.wm, truth.csf))
    x, y, z = (np.linspace(-1, 1, size) for size in gm.shape)
    field = np.exp(0.4 * x[:, None, None] + 0.6 * (y[:, None] ** 2 + z**2))
    signal = field * (wm.data + 0.7 * gm.data + 0.25 * csf.data) + np.random.default_rng(0).normal(0, 0.02, gm.shape)
    scan = Scan(t1w=gm.with_data(np.asfortranarray(np.abs(signal), "f4")))
    found = prepare(scan, gm.with_data(gm.data + wm.data > 0.5)).values.data
    white = wm.data > 0.99
    before, after = (np.divide(*np.percentile(values[white], [98, 2])) for values in (signal, found))
    assert before > 1.6
    # All within a third of the step from GM to WM.
    assert after < 1.1
