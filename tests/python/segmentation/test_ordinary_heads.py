"""Heads that the alignment must find, from their files to their thickness."""

import mp2cortex as mc
import nibabel as nb
import pytest
from mp2cortex.qc.checks import ALIGNMENT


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
