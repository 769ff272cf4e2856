"""`mp2cortex thickness`, as a user runs it."""

from pathlib import Path

import nibabel as nb
import numpy as np
import pytest
from click.testing import CliRunner
from mp2cortex.cli import main
from mp2cortex.simulation import shapes
from scipy import ndimage

SHELL = shapes.shell(3.0, radius=8.0)
GM, WM = SHELL.gm.data, SHELL.wm.data
CORTEX = GM >= 0.5
TISSUES = {"gm": CORTEX, "wm": ~CORTEX & (WM > 0.25), "csf": ~CORTEX & (WM <= 0.25)}
#: mm. For fractions, the project's promise. Labels place each boundary only to within half a voxel.
EXACT, WHOLE_VOXELS = 0.05, 0.25


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("gm", GM)
    save("wm", WM)


def save(name, data, affine=SHELL.gm.affine):
    nb.save(nb.Nifti1Image(data.astype(np.float32), affine), f"{name}.nii")


def load(name="out"):
    return nb.load(f"{name}.nii").get_fdata()


def labels(order):
    return sum(number * TISSUES[name] for number, name in enumerate(order.split(","), start=1))


def thickness(arguments):
    return CliRunner().invoke(main, ["thickness", "-o", "out.nii", "--quiet", *arguments.split()])


def succeeds(arguments):
    result = thickness(arguments)
    assert (result.exit_code, result.output) == (0, "")
    return load()


def test_fractions_give_thickness_and_depth_on_their_grid():
    found = succeeds("--gm gm.nii --wm wm.nii --depth depth.nii")
    assert np.abs(found[CORTEX] - 3).max() < EXACT
    np.testing.assert_allclose(nb.load("out.nii").affine, SHELL.gm.affine, atol=1e-5)
    depth = load("depth")
    assert depth[CORTEX & (WM > 0.1)].max() < 0.25 and depth[CORTEX & (GM + WM < 0.9)].min() > 0.75


@pytest.mark.parametrize("full", [100, 255])
def test_fractions_on_other_scales(full):
    save("gm", np.rint(GM * full))
    save("wm", np.rint(WM * full))
    assert np.abs(succeeds("--gm gm.nii --wm wm.nii")[CORTEX] - 3).max() < EXACT


def test_nan_around_the_brain_and_white_matter_in_another_axis_order():
    save("gm", np.where(GM + WM > 0, GM, np.nan))
    nb.save(nb.load("wm.nii").as_reoriented([[2, -1], [0, 1], [1, -1]]), "turned.nii")
    assert np.abs(succeeds("--gm gm.nii --wm turned.nii")[CORTEX] - 3).max() < EXACT


def test_a_mask():
    mask = np.indices(GM.shape)[1] < 12
    save("mask", mask)
    found = succeeds("--gm gm.nii --wm wm.nii --mask mask.nii")
    np.testing.assert_array_equal(found[CORTEX] > 0, mask[CORTEX])


@pytest.mark.parametrize("order", ["gm,wm,csf", "csf,gm,wm", "csf,wm,gm"])
def test_labels_in_each_order(order):
    save("labels", labels(order))
    found = succeeds("--labels labels.nii" + f" --label-order {order}" * (order != "gm,wm,csf"))
    np.testing.assert_array_equal(found > 0, CORTEX)
    assert np.abs(found[CORTEX] - 3).mean() < WHOLE_VOXELS


def test_labels_without_csf():
    save("labels", labels("gm,wm"))
    assert np.abs(succeeds("--labels labels.nii")[CORTEX] - 3).mean() < WHOLE_VOXELS


def test_the_cut_end_of_a_rim_is_no_pial_boundary():
    kept = ndimage.binary_dilation(CORTEX) & (np.indices(GM.shape)[0] < GM.shape[0] // 2)
    save("rim", labels("csf,wm,gm") * kept)
    found = succeeds("--labels rim.nii --label-order csf,wm,gm")
    end = GM.shape[0] // 2 - 1
    assert np.abs(found[end][CORTEX[end]] - 3).mean() < WHOLE_VOXELS


def test_a_real_rim_lies_near_the_sum_of_the_distances_to_its_borders(outside_data):
    image = nb.load(outside_data / "real/laynii_rim.nii.gz").slicer[250:380, 220:350]
    nb.save(image, "rim.nii")
    found = succeeds("--labels rim.nii --label-order csf,wm,gm")
    rim, spacing = image.get_fdata(), image.header.get_zooms()
    # Distances run to the centres of the border's voxels: half a voxel too far at each end.
    straight = sum(ndimage.distance_transform_edt(rim != border, spacing) for border in (1, 2)) - np.mean(spacing)
    assert not found[rim != 3].any()
    pieces = ndimage.label(rim == 3)[0]
    on_white = np.isin(pieces, pieces[ndimage.binary_dilation(rim == 2) & (rim == 3)])
    assert (found[on_white] > 0).mean() > 0.99
    assert np.median((found / straight)[found > 0]) == pytest.approx(1, abs=0.1)


REFUSED = {
    "": "either --gm and --wm, or --labels",
    "--gm gm.nii": "either --gm and --wm, or --labels",
    "--gm gm.nii --wm wm.nii --labels fsl.nii": "either --gm and --wm, or --labels",
    "--gm absent.nii --wm wm.nii": "absent.nii does not exist",
    "--gm gm.nii --wm wm.nii --depth out.nii": "the same file",
    "--gm gm.nii --wm wm.nii --depth depth.txt": "cannot tell the format",
    "--gm gm.nii --wm gm.nii": "not the fractions of two tissues",
    "--gm gm.nii --wm shifted.nii": "different grids",
    "--gm gm.nii --wm zeros.nii": "all zeros",
    "--gm fsl.nii --wm wm.nii": "give it as --labels",
    "--gm faint.nii --wm wm.nii": "no grey matter",
    "--gm gm.nii --wm core.nii": "nowhere touches the white matter",
    "--gm gm.nii --wm wm.nii --mask core.nii": "holds none of the grey matter",
    "--labels fsl.nii": "csf,gm,wm for FSL",
    "--labels fsl.nii --label-order gm,wm": "once each",
    "--labels gm.nii": "whole numbers",
}


@pytest.mark.parametrize("arguments", REFUSED)
def test_wrong_input_is_named_and_nothing_is_written(arguments):
    save("fsl", labels("csf,gm,wm"))
    save("shifted", WM, np.eye(4))
    save("zeros", 0 * WM)
    save("faint", 0.3 * GM)
    save("core", ndimage.binary_erosion(WM > 0.5, iterations=4))
    before = set(Path().iterdir())
    result = thickness(arguments)
    assert result.exit_code == 2
    assert REFUSED[arguments] in result.output
    assert set(Path().iterdir()) == before


def test_earlier_output_is_replaced_only_on_request():
    Path("out.nii").write_text("earlier")
    assert thickness("--gm gm.nii --wm wm.nii").exit_code == 2
    assert Path("out.nii").read_text() == "earlier"
    assert succeeds("--gm gm.nii --wm wm.nii --overwrite").any()


def test_swapped_tissues_are_pointed_out():
    assert "are grey and white matter swapped?" in thickness("--gm wm.nii --wm gm.nii").output


def test_much_unmeasured_grey_matter_is_a_warning():
    beside = np.zeros(GM.shape)
    beside[4:-4, 4:-4, 4:-4] = 1
    save("gm", np.concatenate([GM, beside]))
    save("wm", np.concatenate([WM, 0 * beside]))
    result = thickness("--gm gm.nii --wm wm.nii")
    assert result.exit_code == 0
    assert f"{beside.sum() / (beside.sum() + CORTEX.sum()):.0%} of the grey matter has no thickness" in result.output
