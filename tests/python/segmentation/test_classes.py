import numpy as np
import toy
from mp2cortex.imageops.grids import resample
from mp2cortex.model.segmentation import Tissue
from mp2cortex.segmentation.classes import carry_classes


def test_a_class_that_is_carried_to_a_scan_is_pure_only_where_the_tissue_is():
    head, shift = toy.measurement(), toy.rigid((0, 0, 0), (0.6, 0.6, 0.6))
    classes = carry_classes(head.segmentation.classes, head.wm, shift).data
    white = resample(head.wm.with_data((head.labels.data == Tissue.WM).astype(np.float32)), head.wm, shift).data
    assert white[classes == Tissue.WM].min() >= 0.9
    assert (classes[(white > 0.2) & (white < 0.8)] == Tissue.GM_WM).all()
