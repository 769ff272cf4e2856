"""Series, vertex maps and coverage in the toy head, whose layers are shells between known radii."""

import json
import pickle
import tracemalloc
import warnings
import weakref
from dataclasses import replace

import mp2cortex as mc
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
import toy
from click.testing import CliRunner
from mp2cortex.cli import main
from mp2cortex.parcellation.layers import MeasuredHead, layers_of
from mp2cortex.surfaces import fsaverage, spaces
from nibabel.affines import apply_affine, from_matvec
from nilearn import maskers, signal, surface

WHITE, PIAL, CENTRE = 12.0, 15.0, 20.0
#: The radii of the boundaries of three layers of equal volume, and the mean radius of each by volume.
BOUNDS = np.cbrt(np.linspace(WHITE**3, PIAL**3, 4))
RADII = 0.75 * np.diff(BOUNDS**4) / np.diff(BOUNDS**3)
#: The signal is 1000 + WAVE * radius + DRIFT * z.
WAVE, DRIFT = 10 * np.sin(np.arange(1, 9)), np.arange(8) / 4
#: mm. Linear interpolation of a radius of 12 mm between voxels of 0.8 mm adds up to 0.8^2 / 12 / 4, and taking two
#: depths for a whole layer adds 0.0024.
INTERPOLATION = 0.016
#: An oblique grid around both balls.
SHAPE, AFFINE = (100, 56, 56), toy.rigid([0, 3, -4], [0, 0, 0]) @ from_matvec(np.eye(3) * 0.8, [-39.6, -22, -22])


def places(shape=SHAPE, affine=AFFINE):
    """Of each voxel, the distance from the nearer ball's centre, and z."""
    x, y, z = np.moveaxis(apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1)), -1, 0)
    return np.sqrt((np.abs(x) - CENTRE) ** 2 + y**2 + z**2), z


def formula(radius, z):
    return 1000 + np.multiply.outer(radius, WAVE) + np.multiply.outer(z, DRIFT)


def series(data=None, affine=AFFINE, step=2.5, unit="sec"):
    image = nb.Nifti1Image(np.asarray(formula(*places()) if data is None else data, np.float32), affine)
    image.header["pixdim"][4] = step
    image.header.set_xyzt_units("mm", unit)
    return image


@pytest.fixture(scope="module")
def head():
    found = toy.with_surfaces(toy.measurement(voxel=1.0))
    statistics = found.statistics.assign(coverage=[1, 1, 1, 0.8, 1, 0.9], flag=["", "", "", "weak signal", "", ""])
    return replace(found, statistics=statistics)


def result_of(measurement):
    with warnings.catch_warnings():
        # Two small balls are no brain.
        warnings.simplefilter("ignore", mc.DataWarning)
        return mc.Result(measurement)


def on_fractions(head, sample):
    return mc.cortical_layers(head.gm, head.wm, sample={"bold": sample})


@pytest.fixture(scope="module")
def written(head, tmp_path_factory):
    """The command's output for the series, as scaled integers in a compressed file."""
    folder = tmp_path_factory.mktemp("layers")
    result_of(head).save(folder / "result")
    image = series(step=2500, unit="msec")
    image.set_data_dtype(np.int16)
    nb.save(image, bold := folder / "sub-01_task-tap_bold.nii.gz")
    assert nb.load(bold).dataobj.slope != 1
    words = ["layers", folder / "result", "--sample", bold, "--output-spaces", "fsLR", "-o", folder / "out"]
    done = CliRunner().invoke(main, list(map(str, words)))
    assert done.exit_code == 0 and "Warning" not in done.output, done.output
    return lambda ending: folder / "out" / f"sub-01_{ending}"


def test_time_courses_follow_the_radius_of_their_layer(written):
    table = pd.read_csv(written("desc-taskTapBold_timeseries.tsv"), sep="\t")
    assert table.shape == (len(WAVE), 6 * 3)
    for region in ("cortex_L", "front_R", "back_L"):
        # A tenth of a voxel, for the layers are sets of voxel centres. They are 1 mm apart.
        radii = (table[[f"{region}_layer{layer}" for layer in (1, 2, 3)]] - 1000).div(WAVE, axis=0)
        np.testing.assert_allclose(radii, np.tile(RADII, (len(WAVE), 1)), atol=0.1)
    keys = json.loads(written("desc-taskTapBold_timeseries.json").read_text())
    assert keys["RepetitionTime"] == 2.5
    cleaned = signal.clean(table.to_numpy(), detrend=False, standardize="zscore_sample", t_r=keys["RepetitionTime"])
    np.testing.assert_allclose(cleaned[:, 0], (WAVE - WAVE.mean()) / WAVE.std(ddof=1), atol=1e-3)
    profiles = pd.read_csv(written("profiles.tsv"), sep="\t").query("image != 'T1'")
    np.testing.assert_allclose(profiles["mean"], table.mean(), rtol=1e-6)


def test_time_courses_are_those_of_nilearn_in_the_written_layers(written, head):
    noise = np.random.default_rng(0).normal(100, 10, (*head.gm.shape, 4))
    masker = maskers.NiftiLabelsMasker(written("desc-layers_dseg.nii.gz"), standardize=None)
    theirs = masker.fit_transform(image := series(noise, head.gm.affine))
    ours = mc.cortical_layers(result=written("").parents[1] / "result", sample=image, surfaces=False)
    table = ours.time_courses["image1"]
    # The two balls have equally many voxels.
    np.testing.assert_allclose(
        (table.filter(like="cortex_L") + table.filter(like="cortex_R").to_numpy()) / 2, theirs, 1e-6
    )
    assert not ours.meshes


@pytest.mark.parametrize(
    ("space", "entities"), [("", ""), ("fsaverage5", "space-fsaverage5_"), ("fsLR", "space-fsLR_den-32k_")]
)
def test_vertex_series_are_the_means_across_their_layer(written, space, entities):
    for side in "LR":
        sphere = spaces.standard(space or "fsaverage5", side).points
        up = sphere[:, 2] / np.linalg.norm(sphere, axis=1)
        for layer, radius in enumerate(RADII, start=1):
            file = written(f"hemi-{side}_{entities}desc-taskTapBold_layer-{layer}_timeseries.func.gii")
            values = surface.load_surf_data(file)
            known = np.isfinite(values[:, 0])
            if not space:
                np.testing.assert_array_equal(known, fsaverage.load(side).regions > 0)
            assert 0.85 < known.mean() < 0.95
            # On another mesh, a value at the medial wall's edge comes from up to half an edge away: 0.25 mm here.
            error = np.abs(values - formula(radius, radius * up))[known]
            assert (error < INTERPOLATION * np.abs(WAVE) + 0.01 + 0.25 * DRIFT * bool(space)).all()
    assert nb.load(file).darrays[0].meta["TimeStep"] == "2500"


def test_nilearn_puts_the_maps_on_the_meshes(written):
    meshes = {part: written(f"hemi-{part[0].upper()}_desc-equivolume033_layer.surf.gii") for part in ("left", "right")}
    for ending, shape in (("T1_layer-2_map.shape", (20484,)), ("taskTapBold_layer-2_timeseries.func", (20484, 8))):
        files = {part: written(f"hemi-{part[0].upper()}_desc-{ending}.gii") for part in meshes}
        assert surface.SurfaceImage(meshes, files).shape == shape
    t1 = surface.load_surf_data(written("hemi-L_space-fsaverage5_desc-T1_layer-2_map.shape.gii"))
    # The toy's T1 is 1.35 s in pure grey matter, and a little of the CSF's 4 s reaches the middle layer.
    assert np.nanmedian(t1) == pytest.approx(1.35, abs=0.1)


def test_a_slab_has_the_coverage_of_its_share_and_no_value_outside(head):
    # From z = 0 to 8 mm. By Archimedes, it holds 8 / (2 r) of a sphere.
    affine = from_matvec(np.eye(3) * 0.8, [-39.6, -22, 0.4])
    slab = series(formula(*places((100, 56, 10), affine)), affine)
    small = nb.Nifti1Image(np.ones((100, 20, 56), np.float32), from_matvec(np.eye(3) * 0.8, [-39.6, 0.4, -22]))
    found = mc.cortical_layers(result=result_of(head), sample={"slab": slab, "front": small})
    rows = found.profiles.set_index(["image", "name", "hemisphere"]).sort_index(kind="stable")
    # Voxel centres on a lattice give a shell's volume to a few per cent.
    assert rows.loc["slab", "front", "L"]["coverage"].tolist() == pytest.approx(4 / RADII, rel=0.08)
    assert rows.loc["slab", "back", "R"]["coverage"].tolist() == pytest.approx(0.8 * 4 / RADII, rel=0.08)
    assert rows.loc["T1", "back", "R"]["coverage"].tolist() == [0.8] * 3
    assert set(rows.loc["slab", "back", "R"]["flag"]) == {"weak signal, outside the image"}
    assert set(rows.loc["T1", "back", "R"]["flag"]) == {"weak signal"}
    assert set(rows.loc["front", "front", "L"]["flag"]) == {""}
    behind = rows.loc["front", "back", "L"]
    assert behind["mean"].isna().all() and not behind["coverage"].any() and set(behind["flag"]) == {"outside the image"}

    half = head.surfaces["L"]
    heights = np.multiply.outer(half.meshes["white"][:, 2] / WHITE, BOUNDS[1:3])
    for space in ("fsnative", "fsaverage5"):
        known = np.isfinite(found.vertex_map("slab", "L", 2, space)).all(axis=1)
        assert known[(heights.min(axis=1) > 0.3) & (heights.max(axis=1) < 7.7) & (half.regions > 0)].mean() > 0.99
        assert not known[(heights.max(axis=1) < -0.3) | (heights.min(axis=1) > 8.3)].any()
    with pytest.raises(mc.InputError, match="on fsnative, fsaverage5"):
        found.vertex_map("slab", "L", 2, "fsLR")


def test_layers_keep_no_hold_on_a_series_and_can_be_sent_to_another_process(head):
    image = series()
    voxels = weakref.ref(image.dataobj)
    found = mc.cortical_layers(result=result_of(head), sample={"bold": image}, layers=1)
    del image
    assert voxels() is None
    values = pickle.loads(pickle.dumps(found)).vertex_map("bold", "L", 1)
    assert np.isfinite(values).any()
    np.testing.assert_array_equal(values, found.vertex_map("bold", "L", 1))


def test_unreliable_cortex_is_left_out_and_a_result_keeps_its_maps(head, tmp_path):
    z = places(head.gm.shape, head.gm.affine)[1]
    spoiled = replace(
        head,
        t1=head.t1.with_data(np.where(z > 8, 9, 1.3).astype(np.float32)),
        unreliable=head.gm.with_data((z > 5).astype(np.uint8)),
        options=replace(head.options, layers=1),
    )
    result_of(replace(spoiled, layers=layers_of(MeasuredHead.of(spoiled), 1, {}))).save(tmp_path)
    layers = mc.Result.load(tmp_path).layers
    values = layers.vertex_map("T1", "R", 1, "fsaverage5")
    assert np.nanmax(values) == pytest.approx(1.3) and np.isfinite(values).mean() > 0.5
    assert layers.profiles["mean"].tolist() == pytest.approx([1.3] * 6)


@pytest.mark.parametrize("gap", [np.nan, np.inf, 0.0])
@pytest.mark.filterwarnings("ignore:.*padded with zeros")
def test_the_moving_edge_of_a_slab_makes_no_signal(head, gap):
    # Motion correction leaves the outer slices empty in some volumes. The image is steady, but varies along z.
    data = np.repeat((1000 + 5 * places()[1])[..., None], 5, axis=3)
    data[:, :, :20], data[:, :, 36:], data[:, :, 34:, 2], data[:, :, :21, 4] = (gap,) * 4
    found = on_fractions(head, series(data))
    assert np.ptp(found.time_courses["bold"].to_numpy(), axis=0).tolist() == [0] * 3
    slices = apply_affine(np.linalg.inv(AFFINE) @ head.gm.affine, np.argwhere(found.labels.data))[:, 2]
    assert found.profiles["voxels"].sum() == pytest.approx(np.count_nonzero((slices >= 21) & (slices <= 33)), rel=1e-3)


def test_a_mask_and_a_censored_volume_do_not_dilute_a_series(head, tmp_path):
    data = np.where(places()[0] < PIAL - 0.5, 1.0, 0)[..., None] * [500.1, 510.2, 520.3]
    image = series(data)
    image.set_data_dtype(np.int16)
    nb.save(image, tmp_path / "masked.nii")
    found = on_fractions(head, tmp_path / "masked.nii")
    np.testing.assert_allclose(found.time_courses["bold"].iloc[:, :2].T, [[500.1, 510.2, 520.3]] * 2, atol=0.01)
    assert found.profiles["coverage"][0] == 1 and found.profiles["coverage"][2] < 0.2
    data[..., 1] = np.nan
    np.testing.assert_allclose(
        on_fractions(head, series(data)).time_courses["bold"].iloc[:, 0], [500.1, np.nan, 520.3], 1e-6
    )


@pytest.mark.parametrize(
    ("name", "step", "unit", "sidecar", "seconds"),
    [
        ("a.nii", 1, "unknown", None, None),
        ("a.nii", 1, "sec", None, 1),
        ("a.img", 1, "unknown", 0.7, 0.7),
        ("a.mgz", 0, "sec", None, 3),
    ],
)
def test_the_repetition_time_is_kept_and_never_made_up(head, tmp_path, name, step, unit, sidecar, seconds):
    image = series(np.ones((5, 5, 5, 2)) * [3, 4], np.diag([6.0, 6, 6, 1]), step, unit)
    if name.endswith("mgz"):
        image = nb.MGHImage(image.get_fdata(dtype="f4"), image.affine)
        image.header["tr"] = 3000
    nb.save(image, tmp_path / name)
    if sidecar:
        (tmp_path / "a.json").write_text(json.dumps({"RepetitionTime": sidecar}))
    found = on_fractions(head, tmp_path / name)
    assert found.repetition_times == {"bold": seconds}
    assert found.time_courses["bold"]["cortex_layer1"].tolist() == pytest.approx([3, 4])


def test_a_sidecar_outranks_the_header_and_like_names_get_their_own_files(head, tmp_path):
    nb.save(series(), file := tmp_path / "bold.nii")
    (tmp_path / "bold.json").write_text(json.dumps({"RepetitionTime": 2}))
    with pytest.warns(mc.DataWarning, match="2.5 s in its header and 2 s in its sidecar"):
        mc.cortical_layers(head.gm, head.wm, sample={"a/b": file, "AB": series()}).save(tmp_path / "out")
    keys = [json.loads(file.read_text()) for file in tmp_path.glob("out/*_timeseries.json")]
    assert {own["Image"]: own["RepetitionTime"] for own in keys} == {"a/b": 2, "AB": 2.5}


def test_a_compressed_series_is_not_held_whole_and_must_be_whole(head, tmp_path):
    data = np.broadcast_to(np.float32(1000), (*SHAPE, 100))
    nb.save(series(data), file := tmp_path / "long.nii.gz")
    tracemalloc.start()
    on_fractions(head, nb.load(file))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 2
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(mc.InputError, match=r"long.nii.gz is damaged or truncated"):
        on_fractions(head, file)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"output_spaces": "MNI152NLin2009aSym"}, "one of fsaverage5, fsaverage, fsLR"),
        ({"output_spaces": "fsLR"}, "need a result"),
        ({"transform": "a.txt"}, "none is given"),
        ({"sample": {"a": "a.nii"}, "transform": {"b": "b.txt"}}, "a transform for 'b'"),
        ({"transform": np.eye(4)}, "must be a file in ITK's format"),
        ({"sample": nb.Nifti1Image(np.ones((3, 3, 3, 2), np.complex64), np.eye(4))}, "is complex"),
    ],
)
def test_refusals(head, arguments, message):
    with pytest.raises(mc.InputError, match=message):
        mc.cortical_layers(head.gm, head.wm, **arguments)
