"""The two promises: a program written against a release keeps working, and what a release stored opens whole.

tools/record_release.py made the records in tests/releases, with each release itself. They are never edited.
"""

import json
import re
from dataclasses import asdict
from importlib.metadata import version
from types import SimpleNamespace

import click
import mp2cortex as mc
import nibabel as nb
import numpy as np
import pandas as pd
import public_interface as interface
import pytest

# Voxels of 3 and 4 mm fail the check of their size.
pytestmark = pytest.mark.filterwarnings("ignore:.*failed its quality checks")

STEM = "sub-01/anat/sub-01"


@pytest.fixture(scope="module", params=sorted(interface.RELEASES.iterdir()), ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    return interface.unpack(release, tmp_path_factory.mktemp("stored"))


@pytest.fixture(scope="module")
def study(release, tmp_path_factory):
    work = tmp_path_factory.mktemp("study")
    return SimpleNamespace(work=work, said=interface.use_every_command(release, work))


def promised(release, kind):
    facts = [line for line in (release / "interface.txt").read_text("utf-8").splitlines() if line.startswith(kind)]
    assert facts
    return facts


def contents(folder):
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_the_python_names_and_arguments_stay(release):
    assert interface.breaks(promised(release, "python"), set(interface.python_facts())) == []


def test_the_commands_and_options_stay(release):
    assert interface.breaks(promised(release, "command"), set(interface.command_facts())) == []


def test_the_files_columns_and_keys_stay(release, study):
    assert interface.breaks(promised(release, "output"), set(interface.output_facts(study.work, study.said))) == []


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (lambda a, b=2, c=3, *, d=None, tissue_means="best": 0, []),
        (lambda a=1, b=2, *, tissue_means="local": 0, []),
        (lambda a, b=3, *, tissue_means="local": 0, ["gone: f b defaults to 2"]),
        (lambda a, *, b=2, tissue_means="local": 0, ["gone: f takes b in place 2"]),
        (lambda a, b=2: 0, ["gone: f takes tissue_means="]),
        (lambda a, b=2, *, c, tissue_means="local": 0, ["new: f needs c"]),
    ],
)
def test_what_counts_as_a_break_of_a_function(later, expected):
    released = {"f", *interface.call_facts("f", lambda a, b=2, *, tissue_means="local": 0)}
    assert interface.breaks(released, {"f", *interface.call_facts("f", later)}) == expected


def test_what_counts_as_a_break_of_a_command():
    def facts(*options):
        return set(interface.command_facts(click.Group(commands=[click.Command("c", params=list(options))])))

    released = facts(click.Option(["-m", "--model"], type=click.Choice(["a", "b"])), click.Option(["--x/--no-x"]))
    later = facts(click.Option(["--model"], type=click.Choice(["a", "c"]), required=True), click.Option(["--x"]))
    assert {line.replace("command c ", "") for line in interface.breaks(released, later)} == {
        *("gone: -m takes a value", "gone: -m can be a", "gone: -m can be b", "gone: --model can be b"),
        *("gone: --x takes no value", "gone: --no-x takes no value", "new: needs --model"),
    }


def test_protocol_files_are_read_as_they_were(release, tmp_path):
    for name, record in json.loads((release / "protocols.json").read_bytes()).items():
        (tmp_path / "protocol.json").write_text(json.dumps(record["file"]))
        read = json.loads(json.dumps(asdict(mc.Protocol.from_json(tmp_path / "protocol.json"))))
        assert {key: read[key] for key in record["read"]} == record["read"], name


def assert_holds_all_of(result, folder):
    """Everything that a result offers, against its files as nibabel and pandas read them."""
    keys, found = json.loads((folder / f"{STEM}_provenance.json").read_bytes()), result.measurement
    images = {
        "T1map": result.t1,
        "desc-brain_mask": result.mask,
        "dseg": result.labels,
        "label-GM_probseg": result.gm,
        "label-WM_probseg": result.wm,
        "label-CSF_probseg": result.csf,
        "thickness": result.thickness,
        "depth": result.depth,
        "gwr": result.gwr,
        "desc-regions_dseg": result.regions,
    }
    for image in images.values():
        np.testing.assert_allclose(image.affine, keys["affine"], atol=1e-4)  # A header has single precision.
    voxels = {ending: image.get_fdata() for ending, image in images.items()} | {
        "desc-denoised_UNIT1": np.rint((result.denoised.get_fdata() + 0.5) * 4095),
        "desc-input_UNIT1": np.rint((found.scan.uni.data + 0.5) * 4095),
        "inv-1_desc-input_MP2RAGE": found.scan.inv1.data,
        "inv-2_MP2RAGE": found.scan.inv2.data,
        "desc-signed_inv-1_MP2RAGE": found.signals["inv1"].data,
        "desc-preproc_TB1map": found.scan.b1.data,
        "desc-classes_dseg": found.segmentation.classes.data,
        "desc-structures_dseg": found.segmentation.structures.data,
        "desc-nearest_dseg": found.segmentation.regions.data,
    }
    for file in folder.glob("sub-01/*/*.nii.gz"):
        ending = file.name.removeprefix("sub-01_").removesuffix(".nii.gz")
        np.testing.assert_array_equal(voxels.pop(ending), nb.load(file).get_fdata(), err_msg=ending)
    assert not voxels

    assert list(result.surfaces) == ["L", "R"]
    for side, half in result.surfaces.items():
        arrays = {f"{name}.surf": (points, half.faces) for name, points in half.meshes.items()}
        arrays |= {f"{name}.shape": (values,) for name, values in half.maps.items()}
        arrays |= {f"space-fsaverage5_{name}.shape": (values,) for name, values in half.fsaverage5.items()}
        arrays["desc-regions_dseg.label"] = (half.regions,)
        for file in folder.glob(f"{STEM}_hemi-{side}_*.gii"):
            ending = file.name.removeprefix(f"sub-01_hemi-{side}_").removesuffix(".gii")
            np.testing.assert_equal(arrays[ending], tuple(array.data for array in nb.load(file).darrays), ending)

    table = pd.read_csv(folder / f"{STEM}_stats.tsv", sep="\t")
    pd.testing.assert_frame_equal(result.statistics[list(table)], table, check_dtype=False)
    names = pd.read_csv(folder / f"{STEM}_desc-regions_dseg.tsv", sep="\t")
    assert result.region_names == {label: (name, side) for label, name, side in names.to_numpy()}
    assert (result.warnings, result.parameters) == (keys["warnings"], keys["parameters"])
    assert (result.quality.verdict, result.quality.score) == (keys["quality"]["verdict"], keys["quality"]["score"])
    for check, written in zip(result.quality.checks, keys["quality"]["checks"], strict=True):
        assert asdict(check).items() >= written.items()
    assert found.scan.protocol.to_bids() == keys["protocol"]
    assert asdict(found.options).items() >= keys["options"].items()
    np.testing.assert_array_equal(found.segmentation.to_template, keys["to_template"])


def test_a_stored_result_opens_whole(stored):
    assert_holds_all_of(mc.Result.load(stored), stored)


def test_saving_it_again_loses_nothing_and_keeps_its_version(release, stored, tmp_path):
    mc.Result.load(stored).save(tmp_path)
    assert_holds_all_of(mc.Result.load(tmp_path), stored)
    assert json.loads((tmp_path / f"{STEM}_provenance.json").read_bytes())["version"] == release.name
    assert f"processed with mp2cortex {release.name}." in (tmp_path / f"{STEM}_report.html").read_text("utf-8")


@pytest.mark.parametrize("command", ["compare", "longitudinal", "group"])
def test_studies_warn_of_mixed_versions(release, study, command):
    both = rf"different versions of mp2cortex.*{re.escape(release.name)}.*{re.escape(version('mp2cortex'))}"
    assert re.search(f"Warning: .*{both}", study.said[command])
    assert re.search(both, "\n".join(json.loads((study.work / command / "provenance.json").read_bytes())["warnings"]))


def test_studies_take_the_stored_numbers(study, stored):
    old, new = (mc.Result.load(folder).statistics["thickness_mean"] for folder in (stored, study.work / "bids"))
    regions = pd.read_csv(study.work / "compare/regions.tsv", sep="\t")
    # Tables have seven digits.
    np.testing.assert_allclose(regions[["thickness_a", "thickness_b"]].T, [old, new], rtol=1e-6)
    means = pd.read_csv(study.work / "group/means.tsv", sep="\t").query("group == 'all' and name == 'cortex'")
    np.testing.assert_allclose(means["mean"], (2 * old[:2] + new[:2]) / 3, rtol=1e-6)


def test_longitudinal_measures_the_stored_scan_again(study, stored):
    before, after = mc.Result.load(stored), mc.Result.load(study.work / "longitudinal/stored")
    np.testing.assert_array_equal(after.measurement.scan.uni.data, before.measurement.scan.uni.data)
    assert after.measurement.version == version("mp2cortex")
    assert after.statistics["thickness_mean"][:2].notna().all()


def test_results_of_one_release_are_compared_without_that_warning(stored, study):
    with pytest.warns(mc.DataWarning) as caught:
        mc.compare(stored, study.work / "copy")
    assert not [warning for warning in caught if "versions" in str(warning.message)]


def test_an_upgrade_keeps_every_stored_file_and_says_where(release, study, stored):
    kept = study.work / "bids/sourcedata/earlier-versions" / release.name
    assert f"are kept in {kept}." in study.said["bids"]
    # All but the list that would let `group` write over the kept tables.
    assert contents(kept) == {name: data for name, data in contents(stored).items() if name != ".mp2cortex-cohort.json"}
    assert_holds_all_of(mc.Result.load(kept), stored)
    (generator,) = json.loads((study.work / "bids/dataset_description.json").read_bytes())["GeneratedBy"]
    assert generator["Version"] == version("mp2cortex")


def test_the_group_level_takes_only_the_new_result(study):
    assert "Warning" not in study.said["bids-group"]
    scans = pd.read_csv(study.work / "bids/group_desc-scans_stats.tsv", sep="\t")
    assert list(scans["result"]) == [f"{STEM}_provenance.json"]
    assert mc.Result.load(study.work / "bids").measurement.version == version("mp2cortex")


def test_the_group_level_reads_a_stored_cohort_and_warns_of_a_half_upgraded_one(release, study, tmp_path):
    out = interface.unpack(release, tmp_path)
    before = pd.read_csv(out / "group_stats.tsv", sep="\t")
    (out / "group_stats.tsv").unlink()
    assert "Warning" not in interface.call("bids", study.work / "simulate", out, "group")
    pd.testing.assert_frame_equal(pd.read_csv(out / "group_stats.tsv", sep="\t")[list(before)], before)

    (out / "sub-02/anat").mkdir(parents=True)
    for ending in ("provenance.json", "stats.tsv"):
        (out / f"sub-02/anat/sub-02_{ending}").write_bytes((out / f"{STEM}_{ending}").read_bytes())
    file = out / "sub-02/anat/sub-02_provenance.json"
    file.write_text(json.dumps(json.loads(file.read_bytes()) | {"version": version("mp2cortex")}))
    assert re.search("Warning: .*version", interface.call("bids", study.work / "simulate", out, "group"))


def test_a_dry_run_tells_of_the_upgrade(study, stored):
    said = interface.call("bids", study.work / "simulate", stored, "participant", "--dry-run")
    assert re.search("sub-01: to do again, .* another version, .* sourcedata/earlier-versions", said)
