import json
from dataclasses import replace

import mp2cortex as mc
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
import toy
from click.testing import CliRunner
from mp2cortex import pipeline
from mp2cortex.base.execution import Record, note, recording
from mp2cortex.cli import main
from mp2cortex.model.measurement import SURFACE_FAILURE
from mp2cortex.model.scan import Options
from mp2cortex.study.sources import find_sources, folder_names
from mp2cortex.surfaces.geometry import moved, signed_distance

pytestmark = pytest.mark.filterwarnings(
    "ignore:quality", "ignore:.*failed its quality checks", "ignore:.*no air", "ignore:no cortex was found in a part"
)

VOXEL, ATROPHY = 1.5, 0.4
VOLUMES = Options(surfaces=False)


def counting(patch):
    """The options with which scans are measured from now on."""
    calls, process = [], pipeline.process

    def counted(scan, options, **more):
        calls.append(options)
        return process(scan, options, **more)

    patch.setattr(pipeline, "process", counted)
    return calls


@pytest.fixture(scope="module")
def study(tmp_path_factory, simulated_head, measured_head):
    """Two visits, the second with a thinner cortex and with surfaces, and what the command made of them."""
    folder = tmp_path_factory.mktemp("longitudinal")
    scans = {"before": simulated_head, "after": mc.simulate(voxel_size=VOXEL, seed=1, atrophy=ATROPHY)}
    second = pipeline.process(scans["after"].scan, Options(layers=2, parcellations=("schaefer100",)))
    for name, found in zip(scans, (measured_head, second), strict=True):
        record = Record(["an earlier warning"])
        record.include(found.record, Record(parameters={"shots": {"value": [88, 88], "source": "estimated"}}))
        mc.Result(replace(found, record=record)).save(folder / name)
    with pytest.MonkeyPatch.context() as patch:
        measured = counting(patch)
        run = CliRunner().invoke(main, ["longitudinal", *(str(folder / name) for name in scans), "-o", folder / "out"])
    assert run.exit_code == 0 and not measured, run.output
    return scans, folder / "out", {name: mc.Result.load(folder / "out" / name) for name in scans}


def test_each_time_point_keeps_its_own_images_fractions_and_mean(study):
    _, out, results = study
    for name, result in results.items():
        own = mc.Result.load(out.parent / name)
        for image in ("t1", "denoised", "gm", "wm", "csf", "labels", "aseg"):
            np.testing.assert_array_equal(*(getattr(one, image).get_fdata() for one in (result, own)))
        # A twentieth of the atrophy.
        np.testing.assert_allclose(*(one.statistics["thickness_mean"][:2] for one in (result, own)), atol=0.02)
        np.testing.assert_allclose(*(one.statistics["volume"][:2] for one in (result, own)), rtol=0.001)


def test_each_time_point_is_an_ordinary_result_on_its_own_voxels(study):
    scans, out, results = study
    for name, result in results.items():
        scan = scans[name].scan
        np.testing.assert_allclose(result.measurement.scan.uni.data, scan.uni.data, atol=1e-6)
        np.testing.assert_allclose(result.thickness.affine, scan.grid.affine, atol=1e-5)
        assert result.parameters["time_points"]["value"] == 2
        assert result.quality.estimated == ("shots",) and "an earlier warning" in result.warnings
        assert result.quality.verdict == "pass"
        assert "Fujimoto" in next((out / name).rglob("*_report.html")).read_text("utf-8")
    assert list(pd.read_csv(out / "timepoints.tsv", sep="\t")["result"]) == ["after", "before"]
    assert nb.load(out / "space-average_template.nii.gz").header.get_zooms() == pytest.approx([VOXEL] * 3)


def test_layers_and_further_atlases_are_made_on_the_shared_mesh(study):
    _, out, results = study
    new, own = results["after"], mc.Result.load(out.parent / "after")
    np.testing.assert_array_equal(new.measurement.layers.meshes["L"][0], new.surfaces["L"].meshes["white"])
    tables = [one.parcellations["schaefer100"] for one in (new, own)]
    # The parcels differ by 0.3 mm from each other.
    assert (tables[0]["thickness_mean"] - tables[1]["thickness_mean"]).abs().mean() < 0.03


def test_the_scans_are_aligned_as_they_were_posed(study):
    scans, out, _ = study
    poses = json.loads((out / "provenance.json").read_text())["to_average"]
    white = [moved(scan.truth.sheets["L"].white, np.array(poses[name])) for name, scan in scans.items()]
    # A tenth of a voxel.
    assert np.abs(white[0] - white[1]).max() < VOXEL / 10


def test_one_mesh_lies_on_each_scan(study):
    scans, _, results = study
    first, second = (result.surfaces["L"] for result in results.values())
    np.testing.assert_array_equal(first.faces, second.faces)
    np.testing.assert_array_equal(first.regions, second.regions)
    for half, scan in zip((first, second), scans.values(), strict=True):
        sheet = scan.truth.sheets["L"]
        distances = signed_distance(half.meshes["white"][half.regions > 0], sheet.white, sheet.faces)
        assert np.median(np.abs(distances)) < VOXEL / 5


def test_the_thinning_is_seen_in_the_table_and_at_the_vertices(study):
    _, out, _ = study
    found = mc.compare(out / "before", out / "after")
    cortex = found.regions[found.regions["name"] == "cortex"]
    # The pial surface moves along oblique links, which thins the cortex by 0.75 of their shortening; and voxels of
    # 1.5 mm do not resolve the sulci that open.
    for change in (found.summary.loc["thickness", "mean"], *cortex["thickness_difference"]):
        assert 0.4 * ATROPHY < -change < ATROPHY


@pytest.fixture
def toys():
    """Three visits of the toy."""

    def result(visit):
        head = toy.measurement(thickness=(3 - 0.2 * visit,) * 2, prefix=f"sub-01_ses-{visit}")
        table = pd.concat([head.statistics[-2:], head.statistics[:-2]], ignore_index=True).assign(flag="")
        head = replace(head, statistics=table, unreliable=head.labels.with_data(0 * head.labels.data))
        return mc.Result(toy.moved(head, toy.rigid((0, 2, 3 * visit), (visit + 1, 0, 2))))

    return [result(visit) for visit in range(3)]


@pytest.fixture
def measured(toys, monkeypatch):
    """The options with which a toy is measured again. It comes out as it was, and its surfaces fail."""
    calls = []

    def process(scan, options, edits):
        calls.append(options)
        with recording() as record:
            if options.surfaces:
                note(SURFACE_FAILURE, "a hole in the mesh", "failed")
        return next(replace(one.measurement, record=record) for one in toys if one.measurement.scan is scan)

    monkeypatch.setattr(pipeline, "process", process)
    return calls


def test_the_order_has_no_effect(toys):
    forward, turned = mc.longitudinal(toys), mc.longitudinal([toys[2], toys[0], toys[1]])
    assert list(turned.results) == ["sub-01_ses-2", "sub-01_ses-0", "sub-01_ses-1"]
    np.testing.assert_array_equal(forward.template.get_fdata(), turned.template.get_fdata())
    for name, result in forward.results.items():
        assert result.surfaces == {}
        np.testing.assert_array_equal(forward.transforms[name], turned.transforms[name])
        for image in ("gm", "thickness"):
            np.testing.assert_array_equal(*(getattr(r, image).get_fdata() for r in (result, turned.results[name])))


def test_a_series_is_no_more_readable_than_its_results(toys, tmp_path):
    for name, result in zip("ab", toys, strict=False):
        result.save(tmp_path / name)
    (tmp_path / "a").chmod(0o700)
    mc.longitudinal([tmp_path / "a", mc.Result.load(tmp_path / "b")]).save(tmp_path / "out")
    modes = {file.stat().st_mode & 0o077 for file in (tmp_path / "out").rglob("*.nii.gz")}
    assert modes == {0}


def test_unlike_options_give_way_to_the_default(toys, measured):
    other = replace(toys[1].measurement, options=replace(toys[1].measurement.options, tissue_means="global"))
    with pytest.warns(mc.DataWarning, match="differ in tissue_means, so all"):
        found = mc.longitudinal([toys[0], mc.Result(other)])
    assert {options.tissue_means for options in measured} == {"laminar"}
    assert [result.measurement.options.tissue_means for result in found.results.values()] == ["laminar"] * 2


@pytest.mark.parametrize(
    "change", [{"version": "0.2.0"}, {"record": Record(parameters={"time_points": {"value": 2, "source": ""}})}]
)
def test_a_result_of_another_version_or_of_a_series_is_measured_again(toys, measured, change):
    mc.longitudinal(toys[:2])
    assert not measured
    mc.longitudinal([toys[0], mc.Result(replace(toys[1].measurement, **change))])
    assert measured


def test_results_with_other_regions_are_refused(toys):
    found = toys[1].measurement
    other = replace(found, segmentation=replace(found.segmentation, region_names=toy.AWKWARD_NAMES))
    with pytest.raises(mc.InputError, match="differ in their regions"):
        mc.longitudinal([toys[0], mc.Result(other)])


def test_a_failed_scan_does_not_join_a_sound_one(toys):
    check = mc.Check(name="Noise", value=1, unit="", status="fail", margin=0, expected="", message="")
    both = [
        mc.Result(one.measurement, quality=mc.Quality(checks=own))
        for one, own in zip(toys[:2], [(), (check,)], strict=True)
    ]
    with pytest.raises(mc.InputError, match=r"result 2 .* failed its quality checks: noise"):
        mc.longitudinal(both)


def test_surfaces_that_fail_in_the_scan_that_lends_them_are_a_doubt_in_each_result(toys, measured):
    for result in mc.longitudinal(toys[:2], surfaces=True).results.values():
        assert any("a hole in the mesh" in check.message for check in result.quality.doubts)
    assert len(measured) == 1


def test_the_failed_surfaces_of_a_time_points_own_run_are_forgotten(toys):
    record = Record(parameters={SURFACE_FAILURE: {"value": "a hole", "source": "failed"}})
    failed = mc.Result(replace(toys[0].measurement, record=record))
    assert "a hole" in str(failed.warnings)
    assert "a hole" not in str([result.warnings for result in mc.longitudinal([failed, toys[1]]).results.values()])


def test_wrong_input_is_named(toys):
    for results, message in (
        (toys[:1], "two or more"),
        ("one folder", "two or more"),
        ([toys[0], toys[1], toys[0]], r"result 1 .* and result 3 .* are the same result"),
        ([toys[0], mc.Result(toys[0].measurement)], "are results of the same scan"),
        ([toys[0], "absent"], "no result at absent"),
        ([toys[0], 3], "must be a Result or its folder"),
    ):
        with pytest.raises(mc.InputError, match=message):
            mc.longitudinal(results)


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        (["v1.0/sub-a", "v2/sub-a"], ["v1_0", "v2"]),
        (["x/out/sub-a_ses-1", "y/out/sub-a_ses-2"], ["sub-a_ses-1", "sub-a_ses-2"]),
        (["x/out/sub-a", "y/OUT/sub-a"], ["x_out", "y_OUT"]),
        (["1/x/out/sub-a", "2/x/out/sub-a"], ["sub-a_f", "sub-a_e"]),
    ],
)
def test_time_points_get_names_that_differ(tmp_path, places, expected):
    files = [tmp_path / f"{place}_provenance.json" for place in places]
    for file in files:
        file.parent.mkdir(parents=True)
        file.write_text(json.dumps({"format_version": 1, "options": {}}))
    assert folder_names(find_sources([file.parent for file in files]), ["f", "e"]) == expected


def test_what_is_unreliable_at_one_time_point_is_left_out_of_all():
    scans = [mc.simulate("7T", voxel_size=3, seed=seed, features=["dropout"] * seed) for seed in (0, 1)]
    results = mc.longitudinal([mc.Result(pipeline.process(one.scan, VOLUMES)) for one in scans]).results.values()
    sound, poor = (r.statistics.set_index(["name", "hemisphere"]).loc["inferiortemporal", "R"] for r in results)
    assert (sound["flag"], poor["flag"]) == ("unreliable at another time point", "failed inversion")
    # The region has about 400 voxels, on two grids.
    assert sound["coverage"] == pytest.approx(poor["coverage"], abs=0.1) and poor["coverage"] < 0.7


def test_a_zero_filled_scan_is_measured_on_its_acquired_grid(tmp_path):
    filled, plain = (
        mc.Result(pipeline.process(mc.simulate(voxel_size=3, **how).scan, VOLUMES))
        for how in ({"zero_fill": (1, 2, 1.5)}, {"seed": 1})
    )
    filled.save(tmp_path / "filled")
    series = mc.longitudinal([tmp_path / "filled", plain])
    assert series.template.header.get_zooms() == pytest.approx([3] * 3, abs=0.01)
    own, result = filled, next(iter(series.results.values()))
    # A hundredth of a voxel. The table weighs thick voxels less, so a steadier map has a slightly greater mean.
    np.testing.assert_allclose(*(one.statistics["thickness_mean"][:2] for one in (result, own)), atol=0.03)
    new, old = (one.thickness.get_fdata() for one in (result, own))
    # The same cortex, changed by under a tenth of a voxel.
    assert np.mean(new[old > 0] > 0) > 0.99 and 0.001 < np.abs(new - old)[old > 0].mean() < 0.3
