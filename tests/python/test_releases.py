"""What a release stored opens whole, and a study that it began can go on.

tools/record_release.py made the records in tests/releases, with each release itself. They are never edited.
"""

import json
import re
from dataclasses import asdict
from importlib.metadata import version
from types import SimpleNamespace

import h5py
import mp2cortex as mc
import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from mp2cortex.cli import main
from stored_releases import RELEASES, unpack

# Voxels of 3 and 4 mm fail the check of their size.
pytestmark = pytest.mark.filterwarnings("ignore:.*failed its quality checks")

STEM = "sub-01/anat/sub-01"


@pytest.fixture(scope="module", params=sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def stored(release, tmp_path_factory):
    return unpack(release, tmp_path_factory.mktemp("stored"))


def call(*words):
    """Run a command, which must succeed, and return what it said."""
    done = CliRunner().invoke(main, [*map(str, words), "--quiet"], catch_exceptions=False)
    assert done.exit_code == 0, f"{words}: {done.output}"
    return done.output


@pytest.fixture(scope="module")
def rescan(tmp_path_factory):
    """A BIDS dataset of the stored head, coarse so as to be quick."""
    folder = tmp_path_factory.mktemp("rescan") / "bids"
    call("simulate", "--voxel-size=3", "--seed=1", "-o", folder)
    return folder


@pytest.fixture(scope="module")
def study(release, rescan, tmp_path_factory):
    """`bids` measures the rescan over the stored result, and the studies get both. Each writes into `work / name`."""
    work = tmp_path_factory.mktemp("study")
    _, stored, out = (unpack(release, work / name) for name in ("copy", "stored", "bids"))
    said = {"bids": call("bids", rescan, out, "participant", "--jobs=1")}
    # Or the release's tables would pass for new ones.
    for file in out.glob("group_*"):
        file.unlink()
    said["bids-group"] = call("bids", rescan, out, "group")
    for name, words in {
        "compare": [stored, out, "--methods"],
        "longitudinal": [stored, out, "--no-surfaces"],
    }.items():
        said[name] = call(name, *words, "-o", work / name)
    return SimpleNamespace(work=work, said=said)


def contents(folder):
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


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
    if keys["version"] != "0.1.0":
        images |= {"desc-aseg_dseg": result.aseg, "desc-unreliable_mask": result.unreliable}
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
        arrays["desc-cortex_mask.shape"] = (np.isfinite(list(half.maps.values())).all(axis=0),)
        arrays["space-fsaverage5_desc-cortex_mask.shape"] = (np.isfinite(list(half.fsaverage5.values())).all(axis=0),)
        for file in folder.glob(f"{STEM}_hemi-{side}_*.gii"):
            ending = file.name.removeprefix(f"sub-01_hemi-{side}_").removesuffix(".gii")
            np.testing.assert_equal(arrays[ending], tuple(array.data for array in nb.load(file).darrays), ending)

    tables = {"stats": result.statistics} | ({} if result.volumes is None else {"volumes": result.volumes})
    assert ("volumes" in tables) == (folder / f"{STEM}_volumes.tsv").exists()
    for ending, read in tables.items():
        table = pd.read_csv(folder / f"{STEM}_{ending}.tsv", sep="\t")
        # An empty text is written as n/a.
        pd.testing.assert_frame_equal(read[list(table)].mask(read == ""), table, check_dtype=False)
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


def datasets(file):
    """The arrays of an HDF5 file, by their paths in it."""
    with h5py.File(file) as root:
        root.visit((names := []).append)
        return {name: root[name][()] for name in names if isinstance(root[name], h5py.Dataset)}


def test_saving_it_again_loses_nothing_and_keeps_its_version(release, stored, tmp_path):
    mc.Result.load(stored).save(tmp_path)
    assert_holds_all_of(mc.Result.load(tmp_path), stored)
    for file in stored.glob(f"{STEM}_*_xfm.h5"):
        found, wanted = datasets(tmp_path / file.relative_to(stored)), datasets(file)
        assert found.keys() == wanted.keys()
        for name, values in wanted.items():
            if values.shape == (12,):
                # An affine may be inverted anew, and LAPACK's last bit depends on the processor.
                np.testing.assert_allclose(found[name], values, rtol=0, atol=1e-12, err_msg=name)
            else:
                np.testing.assert_equal(found[name], values, name)
    assert json.loads((tmp_path / f"{STEM}_provenance.json").read_bytes())["version"] == release.name
    assert f"processed with mp2cortex {release.name}." in (tmp_path / f"{STEM}_report.html").read_text("utf-8")


def test_studies_refuse_mixed_versions(release, study, stored):
    both = rf"version of mp2cortex.*{re.escape(release.name)}.*{re.escape(version('mp2cortex'))}"
    assert re.search(f"Warning: .*{both}", study.said["compare"])
    with pytest.raises(mc.InputError, match=both):
        mc.compare(stored, study.work / "bids")


@pytest.mark.filterwarnings("ignore::mp2cortex.DataWarning")
def test_group_takes_stored_results_of_one_version(release, tmp_path):
    copies = pd.DataFrame({"result": [unpack(release, tmp_path / name) for name in "ab"], "participant_id": [0, 1]})
    for folder in copies["result"]:
        # The stored head is too coarse to pass by itself.
        (folder / "ratings.tsv").write_text("scan\trating\nsub-01\tpass\n")
    means = mc.group(copies, "thickness ~ 1").means.query("name == 'cortex'")
    np.testing.assert_allclose(means["mean"], mc.Result.load(folder).statistics["thickness_mean"][:2], rtol=1e-6)
    file = folder / f"{STEM}_provenance.json"
    file.write_text(json.dumps(json.loads(file.read_bytes()) | {"version": version("mp2cortex")}))
    with pytest.raises(mc.InputError, match="version of mp2cortex"):
        mc.group(copies, "thickness ~ 1")


def test_studies_take_the_stored_numbers(study, stored):
    old, new = (mc.Result.load(folder).statistics["thickness_mean"] for folder in (stored, study.work / "bids"))
    regions = pd.read_csv(study.work / "compare/regions.tsv", sep="\t")
    # Tables have seven digits.
    np.testing.assert_allclose(regions[["thickness_a", "thickness_b"]].T, [old, new], rtol=1e-6)


def test_longitudinal_measures_the_stored_scan_again(study, stored):
    before, after = mc.Result.load(stored), mc.Result.load(study.work / "longitudinal/stored")
    np.testing.assert_array_equal(after.measurement.scan.uni.data, before.measurement.scan.uni.data)
    assert after.measurement.version == version("mp2cortex")
    assert after.statistics["thickness_mean"][:2].notna().all()


def test_results_of_one_release_are_compared_without_that_warning(stored, study):
    with pytest.warns(mc.DataWarning) as caught:
        mc.compare(stored, study.work / "copy")
    assert not [warning for warning in caught if "version" in str(warning.message)]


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


def test_the_group_level_reads_a_stored_cohort_and_refuses_a_half_upgraded_one(release, rescan, tmp_path):
    out, root = unpack(release, tmp_path / "out"), tmp_path / "in"
    with pytest.raises(AssertionError, match="is not the image that was measured"):
        call("bids", rescan, out, "group")
    for subject in ("sub-01", "sub-02"):
        (root / subject).mkdir(parents=True)
    before = pd.read_csv(out / "group_stats.tsv", sep="\t")
    (out / "group_stats.tsv").unlink()
    said = call("bids", root, out, "group", "--participant-label=01")
    # Release 0.2 flagged regions of its coarse head. Nothing else is worth a warning.
    assert (
        said.count("Warning") == said.count("Warning: 1 of 1 scans have flagged regions") == (release.name != "0.1.0")
    )
    pd.testing.assert_frame_equal(pd.read_csv(out / "group_stats.tsv", sep="\t")[list(before)], before)

    (out / "sub-02/anat").mkdir(parents=True)
    for file in (*out.glob(f"{STEM}_*.tsv"), out / f"{STEM}_provenance.json"):
        (out / "sub-02/anat" / file.name.replace("sub-01", "sub-02")).write_bytes(file.read_bytes())
    file = out / "sub-02/anat/sub-02_provenance.json"
    file.write_text(json.dumps(json.loads(file.read_bytes()) | {"version": version("mp2cortex")}))
    with pytest.raises(AssertionError, match="differ in the version"):
        call("bids", root, out, "group")


def test_a_dry_run_tells_of_the_upgrade(rescan, stored):
    said = call("bids", rescan, stored, "participant", "--dry-run")
    assert re.search("sub-01: to do again, .* another version, .* sourcedata/earlier-versions", said)
