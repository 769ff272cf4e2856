"""A ball of brain under a shell of dura, with T2* decay by formula."""

from dataclasses import replace

import mp2cortex as mc
import numpy as np
import pytest
from mp2cortex import pipeline
from mp2cortex.model.scan import Scan
from mp2cortex.model.segmentation import Segmentation, Tissue
from mp2cortex.model.volume import Volume
from mp2cortex.preprocessing.image import Preprocessed
from mp2cortex.preprocessing.late_echo import without_dura
from scipy import ndimage

PLACE = np.indices((52,) * 3) - 25.5
RADIUS = np.linalg.norm(PLACE, axis=0)
#: S2 + i S1 at 3 T, and T2* in ms.
TISSUES = {"wm": (500 + 102j, 48), "gm": (500 - 35j, 55), "csf": (340 - 190j, 400), "dura": (420 - 25j, 8)}
#: Dura covers one half of the ball.
DURA = (RADIUS > 19) & (RADIUS < 20.2) & (PLACE[0] > 0)
PARTS = {"wm": RADIUS < 15, "gm": (RADIUS >= 15) & (RADIUS <= 19), "csf": (RADIUS > 19) & ~DURA, "dura": DURA}
#: Away from the dura's rim.
COVERED, BARE = PLACE[0] > 6, PLACE[0] < -6


def volume(data, dtype=np.float32):
    return Volume(np.asfortranarray(data, dtype), np.diag([1, 1, 1, 1.0]))


def corrected(delay, dura_t2=8, loss=1.0):
    """Each voxel's place from CSF (0) to grey matter (1), before and after. The classes take the dura for cortex."""
    signal = sum(TISSUES[name][0] * part for name, part in PARTS.items())
    rates = sum(part / (dura_t2 if name == "dura" else TISSUES[name][1]) for name, part in PARTS.items())
    scan = Scan(
        uni=volume(0 * RADIUS), inv2=volume(signal.real), inv2_late=volume(loss * signal.real * np.exp(-delay * rates))
    )
    classes = volume(np.select([PARTS["wm"], PARTS["csf"]], [Tissue.WM, Tissue.CSF], Tissue.GM), np.uint8)
    segmentation = Segmentation(
        classes=classes,
        structures=volume(RADIUS < 24, np.uint8),
        regions=classes,
        region_names={},
        to_template=np.diag([1.1, 1, 1, 1]),
    )
    image = Preprocessed(values=volume(np.angle(signal)), magnitude=volume(np.abs(signal)), field=classes)
    assert without_dura(image, replace(scan, inv2_late=None), segmentation) is image
    csf, gm = (np.angle(TISSUES[name][0]) for name in ("csf", "gm"))
    return [(one.values.data - csf) / (gm - csf) for one in (image, without_dura(image, scan, segmentation))]


@pytest.mark.parametrize(("delay", "dura_t2"), [(5.6, 8), (25, 8), (25, 4), (25, 14)])
def test_dura_becomes_mostly_csf_and_cortex_stays(delay, dura_t2):
    before, after = corrected(delay, dura_t2)
    # Under a half, a voxel lies outside the pial boundary.
    assert before[DURA].min() > 1 and after[DURA & COVERED].mean() < 0.5
    # The cortex is 4 mm thick, so 1 % and 5 % of it are 0.04 and 0.2 mm; the dura would add over 1 mm.
    assert after[PARTS["gm"] & BARE].mean() > 0.99 and after[PARTS["gm"] & COVERED].mean() > 0.95
    np.testing.assert_array_equal(after[PARTS["wm"]], before[PARTS["wm"]])


def test_a_smooth_loss_of_signal_is_not_taken_for_dura():
    _, after = corrected(
        25, loss=1 - 0.3 * np.exp(-((PLACE[0] + 20) ** 2 + PLACE[1] ** 2 + PLACE[2] ** 2) / (2 * 15**2))
    )
    assert after[PARTS["gm"] & BARE].mean() > 0.98


@pytest.mark.parametrize(("delay", "loss"), [(1, 1.0), (25, 4.0), (90, 1.0)])
def test_an_echo_that_cannot_show_the_dura_is_not_used(delay, loss):
    with pytest.warns(mc.DataWarning, match="it is not used"):
        before, after = corrected(delay, loss=loss)
    np.testing.assert_array_equal(after, before)


def test_in_a_head_it_takes_grey_matter_from_the_side_that_decays_as_dura(measured_head):
    scan, inside = measured_head.scan, measured_head.gm.data + measured_head.wm.data > 0.5
    left = measured_head.segmentation.structures.data % 2 == 1
    outer = ~ndimage.binary_erosion(ndimage.binary_closing(inside, iterations=4))
    # The brain keeps 70 % of its signal and CSF 95 %, as 20 ms after the first echo at 3 T.
    kept = np.where(outer & left, np.float32(0.1), 0.7 + 0.25 * measured_head.csf.data)
    late = scan.inv2.with_data(scan.inv2.data * kept)
    found = pipeline.measure(replace(scan, inv2_late=late), measured_head.segmentation, measured_head.options)
    assert found.record.parameters["late_echo_signal"]["value"] == pytest.approx(0.7, abs=0.05)
    crowns = outer & (measured_head.regions.data > 0)
    assert found.gm.data[crowns & left].mean() < 0.5 * measured_head.gm.data[crowns & left].mean()
    assert found.gm.data[crowns & ~left].mean() > 0.95 * measured_head.gm.data[crowns & ~left].mean()
