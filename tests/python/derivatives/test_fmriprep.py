"""--for-fmriprep on two balls of cortex, as sMRIPrep finds it. test_regions_and_spaces.py has the same on a head."""

from dataclasses import replace

import mp2cortex as mc
import nibabel as nb
import numpy as np
import pytest
import toy
from click.testing import CliRunner
from mp2cortex.cli import main
from mp2cortex.model.scan import Options
from nibabel.affines import apply_affine
from smriprep.utils.bids import collect_derivatives

pytestmark = pytest.mark.filterwarnings("ignore::mp2cortex.DataWarning")
PREFIX = "sub-01_ses-2_acq-fine_run-1"


def result(*, surfaces):
    plain = toy.measurement(prefix=PREFIX)
    found = toy.with_surfaces(plain) if surfaces else plain
    for half in found.surfaces.values():
        half.maps["thickness"][np.flatnonzero(half.regions)[:100]] = np.nan
    return mc.Result(replace(found, options=replace(found.options, for_fmriprep=True)))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    result(surfaces=True).save(folder := tmp_path_factory.mktemp("fmriprep"))
    return folder


@pytest.fixture(scope="module")
def collected(out):
    return collect_derivatives(out, "01", ["fsnative"], session_id="2")


def test_mp2rage_has_a_preprocessed_t1w_on_the_grid_of_the_mask(collected):
    image, mask = (nb.load(collected[key]) for key in ("t1w_preproc", "t1w_mask"))
    np.testing.assert_array_equal(image.affine, mask.affine)
    assert image.get_fdata()[mask.get_fdata() == 0].max() == 0
    # fMRIPrep takes the maps and the labels as GM, WM and CSF, in that order.
    for label, (file, u) in enumerate(zip(collected["t1w_tpms"], toy.U, strict=True), 1):
        pure = nb.load(file).get_fdata() > 0.99
        assert (nb.load(collected["t1w_dseg"]).get_fdata()[pure] == label).all()
        assert image.get_fdata()[pure].mean() / 4095 - 0.5 == pytest.approx(u, abs=0.01)


def test_the_ribbon_is_the_shell(collected):
    ribbon = nb.load(collected["anat_ribbon"])
    x, y, z = apply_affine(ribbon.affine, np.indices(ribbon.shape).T).T
    from_middle = np.abs(np.sqrt((np.abs(x) - 20) ** 2 + y**2 + z**2) - 13.5)
    assert ribbon.get_fdata()[from_middle < 1.4].all() and not ribbon.get_fdata()[from_middle > 1.6].any()


def test_the_cortex_mask_keeps_cortex_that_has_no_thickness(collected):
    for side, mask, thickness in zip("LR", collected["cortex_mask"], collected["thickness"], strict=True):
        cortex = nb.load(mask).agg_data()
        np.testing.assert_array_equal(cortex, toy.fsaverage.load(side).regions > 0)
        assert np.isnan(nb.load(thickness).agg_data()[cortex == 1]).sum() == 100


def test_the_freesurfer_subject_is_named_by_subject_and_session_alone(out, tmp_path):
    def subjects(folder):
        return sorted(path.name for path in folder.glob("sourcedata/freesurfer/sub-*"))

    assert subjects(out) == ["sub-01_ses-2"]
    found = mc.Result.load(out).measurement
    mc.Result(replace(found, options=Options(freesurfer=True))).save(tmp_path)
    assert subjects(tmp_path) == [PREFIX] and not list(tmp_path.rglob("*ribbon_mask*"))


def test_without_surfaces_there_are_the_volumes_for_fs_no_reconall(tmp_path):
    result(surfaces=False).save(tmp_path)
    found = collect_derivatives(tmp_path, "01", ["fsnative"])
    assert found.pop("transforms") == {} and not (tmp_path / "sourcedata").exists()
    assert found.keys() == {"t1w_preproc", "t1w_mask", "t1w_dseg", "t1w_tpms"}


def test_a_slim_result_has_none_of_it(out, tmp_path):
    with pytest.raises(mc.InputError, match="either it or for_fmriprep=True"):
        mc.run(t1w="absent.nii", slim=True, for_fmriprep=True)
    mc.Result.load(out).save(tmp_path, slim=True)
    assert not [
        file for file in tmp_path.rglob("*") if "T1w" in file.name or "sphere" in file.name or file.suffix == ".mgz"
    ]


def dataset(root, *prefixes):
    for prefix in prefixes:
        folder = root.joinpath(*prefix.split("_")[:2], "anat")
        folder.mkdir(parents=True, exist_ok=True)
        nb.save(nb.Nifti1Image(np.arange(512, dtype="i2").reshape(8, 8, 8), np.eye(4)), folder / f"{prefix}_T1w.nii")
    return root


def plan(root, out, *words):
    return CliRunner().invoke(main, ["bids", str(root), str(out), "participant", "--dry-run", *words])


def test_bids_wants_one_scan_a_session(tmp_path):
    root = dataset(tmp_path / "raw", "sub-01_ses-1_run-1", "sub-01_ses-1_run-2", "sub-02_ses-1")
    assert plan(root, tmp_path / "out").exit_code == 0
    refused = plan(root, tmp_path / "out", "--for-fmriprep")
    assert refused.exit_code and "sub-01_ses-1 has sub-01_ses-1_run-1, sub-01_ses-1_run-2" in refused.output
    (chosen := tmp_path / "filter.json").write_text(refused.output[refused.output.index("{") :])
    done = plan(root, tmp_path / "out", "--for-fmriprep", "--bids-filter-file", str(chosen))
    assert done.exit_code == 0 and "sub-02_ses-1" in done.output and "sessionwise" not in done.output


def test_bids_minds_the_results_that_are_there(out, tmp_path):
    refused = plan(dataset(tmp_path / "a", "sub-01_ses-2_run-2"), out, "--for-fmriprep")
    assert refused.exit_code and f"already holds {PREFIX}" in refused.output
    assert plan(dataset(tmp_path / "b", PREFIX), out, "--for-fmriprep").exit_code == 0
    later = plan(dataset(tmp_path / "c", "sub-01_ses-3"), out, "--for-fmriprep")
    assert later.exit_code == 0 and "several sessions of sub-01" in later.output
