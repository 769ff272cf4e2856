import json
from dataclasses import replace

import mp2cortex as mc
import nibabel as nb
import numpy as np
import pytest
from click.testing import CliRunner
from mp2cortex.cli import main
from mp2cortex.inputs.transmit import read_b1
from mp2cortex.inputs.uni import read_uni
from mp2cortex.simulation import scanner
from nibabel.affines import apply_affine
from scipy import ndimage


def mesh_volume(points, faces):
    return abs(np.linalg.det(points[faces]).sum()) / 6


def test_the_true_cortex_has_the_volume_between_its_meshes(simulated_head):
    truth = simulated_head.truth
    between = sum(mesh_volume(s.pial, s.faces) - mesh_volume(s.white, s.faces) for s in truth.sheets.values())
    # Where the meshes cross each other or themselves, they count a little space twice or negatively.
    assert truth.cortex.data.sum(dtype=float) * truth.cortex.voxel_volume == pytest.approx(between, rel=0.005)
    assert (truth.gm.data + truth.wm.data + truth.csf.data).max() < 1 + 1e-5
    assert (truth.cortex.data + truth.deep.data <= truth.gm.data + 1e-5).all()


def test_images_fractions_and_meshes_are_in_register(simulated_head):
    truth, inv2 = simulated_head.truth, simulated_head.scan.inv2
    pial = truth.sheets["L"].pial[truth.in_cortex[: len(truth.sheets["L"].pial)]][::10]
    at = apply_affine(np.linalg.inv(inv2.affine), pial)
    shifts = [np.zeros(3), *(0.15 * np.eye(3)), *(-0.15 * np.eye(3))]
    spread = [ndimage.map_coordinates(truth.csf.data, (at + 2 * shift).T, order=1).std() for shift in shifts]
    assert np.argmin(spread) == 0

    voxels = np.argwhere(truth.cortex.data > 0.1)[::10]
    signal = simulated_head.scan.uni.data[tuple(voxels.T)]
    t1 = ndimage.spline_filter(truth.t1.data)
    fit = [
        np.corrcoef(signal, ndimage.map_coordinates(t1, (voxels + shift).T, prefilter=False))[0, 1] for shift in shifts
    ]
    assert np.argmin(fit) == 0


def test_contrast_and_noise_are_those_of_the_protocol(simulated_head):
    scan, truth = simulated_head.scan, simulated_head.truth
    # From a pulse-by-pulse recursion at nominal B1+. Drift of T1, B1+ and ringing move the medians by up to 0.02.
    for fraction, expected in ((truth.wm.data, 0.1958), (truth.cortex.data, -0.0678), (truth.csf.data, -0.4296)):
        assert np.median(scan.uni.data[fraction > 0.99]) == pytest.approx(expected, abs=0.02)
    air = scan.inv2.data[:8, :8]
    assert np.sqrt((air**2).mean() / 2) == pytest.approx(500 / 30, rel=0.03)  # Rayleigh, from 8,000 voxels.
    assert 1.03 < np.median(scan.b1.data[truth.deep.data > 0.5]) < 1.13


@pytest.fixture(scope="module")
def coarse():
    with mc.threads(1):
        return mc.simulate("7T", voxel_size=4)


def test_the_command_writes_what_the_function_gives_with_any_threads(coarse, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(scanner.MP2RAGE["7T"].to_bids()))
    arguments = ["simulate", "-o", tmp_path / "out", "--voxel-size", "4", "--protocol", tmp_path / "p.json"]
    result = CliRunner().invoke(main, [*map(str, arguments), "--threads", "3"])
    assert result.exit_code == 0, result.output
    stem = tmp_path / "out/sub-01/anat/sub-01"
    uni = read_uni(f"{stem}_UNIT1.nii.gz")
    np.testing.assert_allclose(uni.data, coarse.scan.uni.data, atol=1e-6)
    np.testing.assert_array_equal(nb.load(f"{stem}_inv-1_MP2RAGE.nii.gz").get_fdata(), coarse.scan.inv1.data)
    b1 = read_b1(tmp_path / "out/sub-01/fmap/sub-01_TB1map.nii.gz", uni)
    np.testing.assert_allclose(b1.data, coarse.scan.b1.data, atol=1e-5)
    assert mc.Protocol.from_json(tmp_path / "out/protocol.json") == coarse.protocol
    sidecar = json.loads(stem.with_name("sub-01_inv-2_MP2RAGE.json").read_text())
    assert (sidecar["InversionTime"], sidecar["FlipAngle"], sidecar["NumberShots"]) == (2.75, 3, [80, 160])
    np.testing.assert_array_equal(nb.load(tmp_path / "out/truth/labels.nii.gz").dataobj, coarse.truth.labels.data)

    again = CliRunner().invoke(main, list(map(str, arguments)))
    assert again.exit_code == 2
    assert "--overwrite" in again.output


def test_a_thinner_rescan_is_the_same_head_in_another_pose(coarse):
    rescan = mc.simulate("MPRAGE", voxel_size=4, seed=1, atrophy=0.5, noise=0)
    first, second = coarse.truth, rescan.truth
    move = second.pose @ np.linalg.inv(first.pose)
    assert np.abs(move - np.eye(4)).max() > 0.5
    np.testing.assert_allclose(apply_affine(move, first.sheets["R"].white), second.sheets["R"].white, atol=1e-9)
    np.testing.assert_allclose((first.linked_thickness - second.linked_thickness)[first.in_cortex], 0.5)
    assert 0.75 < second.cortex.data.sum() / first.cortex.data.sum() < 0.85  # About 0.5 of 2.9 mm, from the wide side.
    assert rescan.scan.uni is None
    white, grey = (np.median(rescan.scan.t1w.data[fraction.data > 0.7]) for fraction in (second.wm, second.cortex))
    assert white > 1.3 * grey


def test_a_focus_confines_the_atrophy_to_its_ball(coarse):
    truth = mc.simulate("MPRAGE", voxel_size=4, seed=1, atrophy=0.5, focus=(-45, 20, 10, 20), noise=0).truth
    white = np.concatenate([sheet.white for sheet in truth.sheets.values()])
    inside = np.linalg.norm(apply_affine(np.linalg.inv(truth.pose), white) - (-45, 20, 10), axis=1) <= 20
    loss = coarse.truth.linked_thickness - truth.linked_thickness
    assert 1000 < inside.sum() == inside[: len(truth.sheets["L"].white)].sum()
    np.testing.assert_allclose(loss[truth.in_cortex], 0.5 * inside[truth.in_cortex], atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"protocol": "5T"}, "neither a file nor one of 3T"),
        ({"protocol": replace(scanner.MP2RAGE["3T"], field_strength=None)}, "MagneticFieldStrength"),
        ({"voxel_size": 0.01}, "voxel size"),
        ({"noise": float("nan")}, "noise"),
        ({"atrophy": -1}, "atrophy"),
        ({"atrophy": 1, "focus": (0, 0, 0)}, "four numbers"),
        ({"focus": (-50, 0, 0, 20)}, "without atrophy"),
        ({"atrophy": 1, "focus": (200, 0, 0, 20)}, "holds no cortex"),
        ({"seed": -1}, "seed"),
    ],
)
def test_wrong_options_are_refused(arguments, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.simulate(**arguments)


def test_a_repeat_differs_by_its_noise_alone():
    first, again = (mc.simulate("MPRAGE", voxel_size=4, repeat=repeat) for repeat in (0, 1))
    np.testing.assert_array_equal(first.truth.pose, again.truth.pose)
    difference = (again.scan.t1w.data - first.scan.t1w.data)[first.truth.wm.data > 0.5]
    # White matter is 500 at an SNR of 30. Several thousand voxels give the SD within 3 %.
    assert difference.std() == pytest.approx(2**0.5 * 500 / 30, rel=0.03)
