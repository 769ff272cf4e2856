"""Heads that the alignment must find, from their files to their thickness."""

from dataclasses import replace

import mp2cortex as mc
import nibabel as nb
import numpy as np
import pytest
from mp2cortex import pipeline
from mp2cortex.model.scan import Options
from mp2cortex.qc.checks import ALIGNMENT
from scipy import ndimage


def assert_is_measured(result):
    assert result.measurement.alignment > ALIGNMENT.low[0]
    # In every region, as for the default simulated head.
    assert result.measurement.statistics.coverage.min() > 0.9


@pytest.mark.filterwarnings("ignore:quality")
def test_a_7t_head_at_2_mm_is_measured(outside_data):
    assert_is_measured(mc.run(folder=outside_data / "refused-7T", surfaces=False))


@pytest.mark.filterwarnings("ignore:quality")
def test_a_signed_uni_times_a_brain_mask_is_measured(tmp_path):
    head = mc.simulate("3T", voxel_size=2)
    uni = head.scan.uni
    nb.save(nb.Nifti1Image(uni.data * (head.truth.mask.data > 0), uni.affine), tmp_path / "uni.nii")
    with pytest.warns(UserWarning, match="without INV2"):
        assert_is_measured(mc.run(uni=tmp_path / "uni.nii", protocol=head.scan.protocol, surfaces=False))


def test_mp2rage_cut_to_a_mask_without_csf_reads_as_the_whole_head(simulated_head, measured_head):
    scan, truth = simulated_head.scan, simulated_head.truth
    mask = ndimage.binary_fill_holes(truth.gm.data + truth.wm.data + truth.deep.data > 0.1)
    blanks = {"uni": -0.5, "inv1": 0, "inv2": 0}
    cut = {
        role: scan.grid.with_data(np.where(mask, getattr(scan, role).data, np.float32(blank)))
        for role, blank in blanks.items()
    }
    with pytest.warns(mc.DataWarning, match="no air"):
        found = pipeline.process(replace(scan, **cut), Options(surfaces=False)).statistics.thickness_mean
    # Measured: 0.06 mm thinner. The mask cuts off what blur has spread beyond it.
    np.testing.assert_allclose(found[:2], measured_head.statistics.thickness_mean[:2], atol=0.08)
