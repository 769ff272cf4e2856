"""One simulated head with atlases, spaces and formats, read by the programs they are for. At 2 mm, to be quick."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import mne
import mp2cortex as mc
import nibabel as nb
import nitransforms
import numpy as np
import pandas as pd
import pytest
import smriprep_client
from click.testing import CliRunner
from matplotlib import pyplot
from mp2cortex import pipeline
from mp2cortex.cli import main
from mp2cortex.derivatives import freesurfer, freesurfer_stats, parcellations, pooling
from mp2cortex.derivatives.descriptions import COLUMNS
from mp2cortex.derivatives.stored import Stored
from mp2cortex.io.meshes import write_meshes
from mp2cortex.model.scan import Options, SurfaceAtlas
from mp2cortex.model.volume import Volume
from mp2cortex.segmentation import template
from mp2cortex.surfaces import atlases, fsaverage
from mp2cortex.surfaces.geometry import sample
from mp2cortex.surfaces.spaces import standard
from nibabel.affines import apply_affine
from nilearn import plotting, surface
from scipy import ndimage
from scipy.spatial import KDTree
from smriprep import load_data
from smriprep.utils.bids import collect_derivatives

pytestmark = pytest.mark.filterwarnings("ignore:quality")
SUBJECT = "sub-01"


def run(folder, name, threads):
    words = f"run --t1w {folder}/sub-01_T1w.nii --parcellation destrieux glasser --output-spaces fsLR fsaverage"
    done = CliRunner().invoke(
        main, [*words.split(), "--for-fmriprep", f"--threads={threads}", "-o", str(folder / name)]
    )
    assert done.exit_code == 0, done.output
    return folder / name


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, t1w = tmp_path_factory.mktemp("regions"), mc.simulate("MPRAGE", voxel_size=2).scan.t1w
    # Left-handed, with its axes in another order, far from the origin, and with a centre that is no whole number of mm.
    image = nb.Nifti1Image(t1w.data, t1w.affine + np.outer([20.7, -30.6, 45.8, 0], [0, 0, 0, 1]))
    nb.save(image.as_reoriented([[2, 1], [0, -1], [1, 1]]), folder / "sub-01_T1w.nii")
    return run(folder, "out", threads=2)


@pytest.fixture(scope="module")
def found(out):
    return mc.Result.load(out).measurement


@pytest.fixture(scope="module")
def stem(out):
    return out / "sub-01/anat/sub-01"


@pytest.fixture(scope="module")
def subjects(out):
    return out / "sourcedata/freesurfer"


def workbench(*words):
    if not shutil.which("wb_command"):
        pytest.skip("needs Connectome Workbench")
    done = subprocess.run(["wb_command", *map(str, words)], capture_output=True, text=True, check=True)
    assert "WARNING" not in done.stderr
    return done.stdout


def values(path):
    return nb.load(path).agg_data()


def agreement(regions, hemisphere, labels):
    voxels = sample(regions, hemisphere.meshes["midthickness"], nearest=True)
    return np.mean((voxels == labels)[(voxels > 0) & (labels > 0)])


@pytest.mark.parametrize("side", "LR")
def test_table_volume_and_meshes_have_the_same_regions(found, side):
    half = found.surfaces[side]
    # Vertices within a voxel of a border may differ. The volume atlas gives 0.8.
    assert agreement(found.regions, half, half.regions) > 0.96
    for other in found.parcellations.values():
        assert agreement(other.regions, half, other.vertices[side]) > 0.9
    assert found.record.parameters["regions_from"]["value"] == "sphere"


def test_every_atlas_shares_out_the_same_cortex(found):
    assert {name: len(one.statistics) for name, one in found.parcellations.items()} == {
        "destrieux": 150,
        "glasser": 362,
    }
    sums = ["volume", "area_white", "area_pial"]
    for table in (found.statistics, *(one.statistics for one in found.parcellations.values())):
        assert list(table.columns[-4:]) == ["flag", "area_white", "area_pial", "curvature"]
        pd.testing.assert_frame_equal(table[:2], found.statistics[:2])
        # The files hold seven digits.
        assert table[2:].groupby("hemisphere")[sums].sum().to_numpy() == pytest.approx(table[:2][sums].to_numpy(), 1e-5)


def test_workbench_finds_the_areas_and_the_curvature_of_the_table(found, stem, tmp_path):
    row = found.statistics.set_index(["name", "hemisphere"]).loc["precentral", "R"]
    roi, area = tmp_path / "roi.shape.gii", tmp_path / "area.shape.gii"
    workbench("-gifti-label-to-roi", f"{stem}_hemi-R_desc-regions_dseg.label.gii", roi, "-name", "precentral")
    for mesh in ("pial", "white"):
        workbench("-surface-vertex-areas", f"{stem}_hemi-R_{mesh}.surf.gii", area)
        total = workbench("-metric-stats", area, "-reduce", "SUM", "-roi", roi)
        assert float(total) == pytest.approx(row[f"area_{mesh}"], rel=1e-4)
    mean = np.average(np.abs(values(f"{stem}_hemi-R_curv.shape.gii")), weights=values(area) * values(roi))
    assert row["curvature"] == pytest.approx(mean, rel=1e-3)  # The map is rounded by 0.05 %.


def test_without_surfaces_the_regions_are_the_volume_atlas_and_a_mix_is_refused(found, measured_head):
    assert measured_head.statistics[["area_white", "area_pial", "curvature"]].isna().all(axis=None)
    assert measured_head.record.parameters["regions_from"]["value"] == "volume"
    with pytest.raises(mc.InputError, match="sphere: meshed; volume: bare"):
        pooling.require_comparable({"meshed": pooling.described(found), "bare": pooling.described(measured_head)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parcellations": "yeo"}, "must be one of desikan"),
        ({"parcellations": ["glasser"], "surfaces": False}, "glasser needs surfaces"),
        ({"output_spaces": ["MNI"]}, "must be one of fsaverage5"),
        ({"output_spaces": "fsLR", "surfaces": False}, "fsLR needs surfaces"),
    ],
)
def test_wrong_options_are_refused_before_any_work(options, message):
    with pytest.raises(mc.InputError, match=message):
        mc.run(t1w="absent.nii", **options)


def test_a_users_atlas_on_fsaverage5_gives_the_regions_and_is_kept(found, tmp_path):
    names = {1: ("motor", "L"), 2: ("unknown", "L"), 3: ("motor", "R"), 4: ("unknown", "R")}
    labels = {side: 2 * index + 1 + (fsaverage.load(side).regions % 1000 != 24) for index, side in enumerate("LR")}
    scan = replace(found.scan, surface_atlas=SurfaceAtlas(space="fsaverage5", labels=labels, names=names))
    with pytest.raises(mc.InputError, match="standard mesh needs surfaces"):
        pipeline.process(scan, Options(surfaces=False))
    own = pipeline.measure(scan, found.segmentation, Options(parcellations=("desikan",)))
    ours, theirs = (table.set_index(["name", "hemisphere"]) for table in (own.statistics, found.statistics))
    for side in "LR":
        # The two sources of the precentral gyrus differ by half an edge of fsaverage5.
        for column in ("volume", "area_white", "thickness_mean"):
            assert ours[column]["motor", side] == pytest.approx(theirs[column]["precentral", side], rel=0.05)
    assert list(own.parcellations["desikan"].statistics["name"]) == list(found.statistics["name"])
    mc.Result(own).save(tmp_path / "own")
    stored = Stored.at(tmp_path / "own").scan().surface_atlas
    assert (stored.space, stored.names) == ("fsaverage5", names)
    np.testing.assert_equal(stored.labels, labels)


def test_one_thread_writes_the_same_bytes_as_two(out):
    def contents(folder):
        # These two record the command line and the time that each stage took.
        files = (file for file in folder.rglob("*") if not file.name.endswith(("_provenance.json", "_report.html")))
        return {file.relative_to(folder): file.read_bytes() for file in files if file.is_file()}

    one, two = contents(run(out.parent, "alone", threads=1)), contents(out)
    assert one.keys() == two.keys() and any(file.name.endswith("_pial.surf.gii") for file in one)
    assert [file for file in one if one[file] != two[file]] == []


def test_the_provenance_lists_every_file_once(out, stem):
    listed = Stored.at(out).files()
    assert sorted(listed) == sorted(
        path for path in out.glob("s*/**/*") if path.is_file() and "fsaverage" not in path.parts
    )
    assert "HCP" in json.loads(stem.with_name("sub-01_space-individual_atlas-glasser_dseg.json").read_text())["License"]


def test_the_bids_validator_finds_no_error(out):
    done = subprocess.run(["bids-validator-deno", "--json", out], capture_output=True, text=True, check=False)
    assert [issue for issue in json.loads(done.stdout)["issues"]["issues"] if issue["severity"] == "error"] == []


def test_workbench_resamples_to_the_same_maps_and_meshes(stem, tmp_path):
    space, entities = "fsLR", "space-fsLR_den-32k"
    own, there, theirs = f"{stem}_hemi-L", f"{stem}_hemi-L_{entities}", tmp_path / "theirs.shape.gii"
    write_meshes({"sphere": standard(space, "L").points}, standard(space, "L").faces, "L", tmp_path, "to")
    spheres = f"{own}_desc-reg_sphere.surf.gii", tmp_path / "to_desc-reg_sphere.surf.gii"
    areas = "-area-surfs", f"{own}_midthickness.surf.gii", f"{there}_midthickness.surf.gii"
    workbench("-metric-resample", f"{own}_sulc.shape.gii", *spheres, "ADAP_BARY_AREA", theirs, *areas)
    ours = values(f"{there}_sulc.shape.gii")
    # Both interpolate linearly, and differ in how they weigh a finer mesh's vertices.
    assert np.std(ours - values(theirs)) < 0.05 * ours.std()
    workbench("-surface-resample", f"{own}_white.surf.gii", *spheres, "BARYCENTRIC", tmp_path / "white.surf.gii")
    errors = np.linalg.norm(values(tmp_path / "white.surf.gii")[0] - values(f"{there}_white.surf.gii")[0], axis=1)
    assert np.quantile(errors, 0.99) < 0.01  # mm: the same triangle, in single precision.


@pytest.mark.parametrize("entities", ["space-fsLR_den-32k", "space-fsaverage"])
def test_workbench_smooths_the_maps(stem, tmp_path, entities):
    there, theirs = f"{stem}_hemi-L_{entities}", tmp_path / "smooth.shape.gii"
    roi, thickness = f"{there}_desc-cortex_mask.shape.gii", f"{there}_thickness.shape.gii"
    workbench("-metric-smoothing", f"{there}_midthickness.surf.gii", thickness, "1", theirs, "-roi", roi)
    cortex = values(roi) > 0
    assert values(theirs)[cortex].mean() == pytest.approx(values(thickness)[cortex].mean(), abs=0.02)
    assert values(theirs)[cortex].std() < values(thickness)[cortex].std()


def test_workbench_takes_the_cifti_apart_and_smooths_it(stem, tmp_path):
    dense, part = f"{stem}_space-fsLR_den-32k", tmp_path / "right.shape.gii"
    assert nb.load(f"{dense}_thickness.dscalar.nii").shape == (1, 59412)  # As in the HCP's own files.
    roi = tmp_path / "roi.shape.gii"
    workbench(
        "-cifti-separate", f"{dense}_thickness.dscalar.nii", "COLUMN", "-metric", "CORTEX_RIGHT", part, "-roi", roi
    )
    held = values(roi) > 0
    np.testing.assert_equal(values(part)[held], values(f"{stem}_hemi-R_space-fsLR_den-32k_thickness.shape.gii")[held])
    left, right = (f"{stem}_hemi-{side}_space-fsLR_den-32k_midthickness.surf.gii" for side in "LR")
    smooth, mask = tmp_path / "smooth.dscalar.nii", f"{dense}_desc-cortex_mask.dscalar.nii"
    meshes = "-left-surface", left, "-right-surface", right
    workbench("-cifti-smoothing", f"{dense}_thickness.dscalar.nii", 2, 2, "COLUMN", smooth, *meshes, "-cifti-roi", mask)
    assert np.isfinite(nb.load(smooth).get_fdata()).all() and nb.load(mask).get_fdata().mean() > 0.98


def test_folds_have_the_hcps_sign_in_cifti_and_freesurfers_in_gifti(found, stem):
    sulcus = atlases.load("destrieux")
    (label,) = (key for key, entry in sulcus.names.items() if entry == ("S_central", "L"))
    central = sulcus.labels["L"] == label
    for name in ("sulc", "curv"):
        dense = nb.load(f"{stem}_space-fsLR_den-32k_{name}.dscalar.nii")
        _, columns, left = next(dense.header.get_axis(1).iter_structures())
        assert np.nanmean(dense.get_fdata()[0, columns][central[left.vertex]]) < 0
        assert np.nanmean(values(f"{stem}_hemi-L_space-fsLR_den-32k_{name}.shape.gii")[central]) > 0


def test_glassers_regions_are_numbered_right_first_also_from_format_1(found, out, tmp_path):
    new = found.parcellations["glasser"]
    # Rows of XCP-D's atlas-Glasser_dseg.tsv.
    known = {1: ("V1", "R"), 9: ("3b", "R"), 180: ("p24", "R"), 181: ("V1", "L"), 270: ("10pp", "L")}
    assert {key: new.names[key] for key in known} == known
    assert list(new.statistics["hemisphere"][2:]) == ["R"] * 180 + ["L"] * 180

    def left_first(labels):
        return np.where(labels > 180, labels - 180, (labels + 180) * (labels > 0)).astype(np.int32)

    def place(ending):
        return tmp_path / f"sub-01_{ending.removeprefix('space-individual_')}"

    old = replace(
        new,
        regions=new.regions.with_data(left_first(new.regions.data)),
        vertices={side: left_first(labels) for side, labels in new.vertices.items()},
        names={int(left_first(key)): entry for key, entry in new.names.items()},
    )
    parcellations.write(replace(found, parcellations={"glasser": old}), place, COLUMNS)
    (path := tmp_path / "sub-01_provenance.json").write_text(
        json.dumps(Stored.at(out).provenance | {"format_version": 1})
    )
    read = Stored(path).parcellation("glasser")
    assert list(read.names.items()) == list(new.names.items())
    np.testing.assert_equal((read.regions.data, read.vertices), (new.regions.data, new.vertices))


def test_nilearn_plots_a_map_on_fsLR(stem):
    there = f"{stem}_hemi-L_space-fsLR_den-32k"
    thickness = surface.load_surf_data(f"{there}_thickness.shape.gii")
    figure = plotting.plot_surf(
        f"{there}_midthickness.surf.gii", thickness, hemi="left", cmap="viridis", colorbar=False
    )
    colors = figure.axes[0].collections[0].get_facecolor()
    pyplot.close(figure)
    assert len(colors) == 64980 and len(np.unique(colors, axis=0)) > 100


def test_mne_builds_a_source_space_and_places_it_in_the_template(found, subjects):
    sources = mne.setup_source_space(SUBJECT, "oct5", subjects_dir=subjects, add_dist=False, verbose="error")
    for index, (side, space) in enumerate(zip("LR", sources, strict=True)):
        assert space["nuse"] == 1026
        placed = mne.vertex_to_mni(space["vertno"], index, SUBJECT, subjects_dir=subjects, verbose="error")
        true = apply_affine(found.segmentation.to_template, found.surfaces[side].meshes["white"][space["vertno"]])
        # The same but for the scale of the skull, which moves the points along their rays from the middle.
        ours = apply_affine(freesurfer.MNI305_TO_MNI152, placed)
        scale = ours[:, 1].std() / true[:, 1].std()
        assert ours - ours.mean(axis=0) == pytest.approx(scale * (true - true.mean(axis=0)), abs=1e-3)
        assert np.linalg.norm(ours - true, axis=1).max() < 100 * abs(scale - 1)
        # fsaverage is in MNI305, and a vertex's partner there is some mm away: on a fold of its own.
        template = fsaverage.load(side).meshes
        partners = (found.surfaces[side].meshes["sphere"][space["vertno"]] @ template["sphere"].T).argmax(axis=1)
        assert np.median(np.linalg.norm(placed - template["white"][partners], axis=1)) < 7
    inner = mne.get_volume_labels_from_aseg(subjects / SUBJECT / "mri/aparc+aseg.mgz")
    assert {"Left-Hippocampus", "Brain-Stem", "ctx-lh-precentral", "ctx-rh-insula"} <= set(inner)


@pytest.mark.seldom
def test_mne_morphs_to_fsaverage(found, subjects, tmp_path):
    # MNE writes its maps beside the subjects.
    for name in (SUBJECT, "fsaverage"):
        (tmp_path / name).symlink_to(subjects / name)
    depths = [found.surfaces[side].maps["sulc"] for side in "LR"]
    estimate = mne.SourceEstimate(np.concatenate(depths), [np.arange(len(own)) for own in depths], 0, 1, SUBJECT)
    morph = mne.compute_source_morph(estimate, subjects_dir=tmp_path, smooth="nearest", verbose="error")
    ours = np.concatenate([found.surfaces[side].fsaverage5["sulc"] for side in "LR"])
    assert np.corrcoef(morph.apply(estimate, verbose="error").data[:, 0], ours)[0, 1] > 0.98


def test_a_users_own_fsaverage_is_left_alone(tmp_path):
    (own := tmp_path / "sourcedata/freesurfer/fsaverage").mkdir(parents=True)
    freesurfer.add_fsaverage(tmp_path)
    assert not any(own.iterdir())


def test_mne_reads_the_labels(found, subjects):
    labels = {
        label.name: label for label in mne.read_labels_from_annot(SUBJECT, subjects_dir=subjects, verbose="error")
    }
    half = found.surfaces["R"]
    assert len(labels) == 68
    np.testing.assert_equal(labels["precentral-rh"].vertices, np.flatnonzero(half.regions == 2024))
    assert len(mne.read_labels_from_annot(SUBJECT, "aparc.a2009s", "lh", subjects_dir=subjects, verbose="error")) >= 74
    cortex = mne.read_label(subjects / SUBJECT / "label/rh.cortex.label")
    np.testing.assert_equal(cortex.vertices, np.flatnonzero(half.regions))
    white = mne.read_surface(subjects / SUBJECT / "surf/rh.white")[0]
    assert 1000 * cortex.pos == pytest.approx(white[cortex.vertices], abs=1e-3)


def test_the_annotation_has_freesurfers_indices_and_colours(found, subjects):
    rows, colors, names = nb.freesurfer.read_annot(subjects / SUBJECT / "label/lh.aparc.annot")
    numbers, shades = mne.read_freesurfer_lut()
    keys = [f"ctx-lh-{name.decode()}" for name in names]
    assert [numbers[key] for key in keys] == list(range(1000, 1036))
    # That table of volumes has another colour for the temporal pole than FreeSurfer's annotations have.
    assert [key for key, color in zip(keys, colors, strict=True) if any(color[:3] != shades[key][:3])] == [keys[33]]
    regions = found.surfaces["L"].regions
    np.testing.assert_equal(rows, np.where(regions, regions - 1000, -1))


def test_area_is_the_white_meshs_and_the_stats_are_the_tables(found, subjects, stem, tmp_path):
    workbench("-surface-vertex-areas", f"{stem}_hemi-L_white.surf.gii", tmp_path / "area.shape.gii")
    area = nb.freesurfer.read_morph_data(subjects / SUBJECT / "surf/lh.area")
    assert area == pytest.approx(values(tmp_path / "area.shape.gii"), abs=1e-3)
    stats = pd.read_csv(subjects / SUBJECT / "stats/lh.aparc.stats", sep=r"\s+", comment="#", header=None)
    table = found.statistics[2:].query("hemisphere == 'L'")
    assert list(stats[0]) == list(table["name"]) and stats.shape[1] == 10
    assert stats[[2, 3]].to_numpy() == pytest.approx(table[["area_white", "volume"]].to_numpy(), abs=0.51)
    assert list(stats[4]) == pytest.approx(list(table["thickness_mean"]), abs=5.1e-4)
    stats = pd.read_csv(subjects / SUBJECT / "stats/aseg.stats", sep=r"\s+", comment="#", header=None).set_index(1)
    # Each of the scan's voxels becomes eight, give or take those on a border.
    assert stats[2][17] == pytest.approx(stats[3][17], rel=0.05) and stats[4][17] == "Left-Hippocampus"
    # FreeSurfer's CSF is about 1 ml, and ours would pass for it.
    assert "CSF" not in set(stats[4]) and 24 not in np.asarray(nb.load(subjects / SUBJECT / "mri/aseg.mgz").dataobj)


def test_the_stats_have_freesurfers_header(subjects):
    """The order of lines that the package freesurfer-stats insists on. It needs an older pandas than we allow."""
    lines = (subjects / SUBJECT / "stats/rh.aparc.stats").read_text().splitlines()
    head = "".join(f"{line}\n" for line in lines if line.startswith("#"))
    columns = "".join(
        rf"# TableCol +{n} {key} .+\n" for n in range(1, 11) for key in ("ColHeader", "FieldName", "Units")
    )
    assert re.fullmatch(
        r"# Table of FreeSurfer cortical parcellation anatomical statistics\n# \n(# (?!Measure)\S+ .+\n)+"
        rf"(# Measure \S+, \S+, [^,]+, [\d.]+, \S+\n)+# NTableCols 10\n{columns}# ColHeaders StructName NumVert .+\n",
        head,
    )


def test_the_etiv_that_freesurfer_would_compute_is_the_one_stated(found, subjects):
    lines = (subjects / SUBJECT / "mri/transforms/talairach.xfm").read_text().replace(";", "").splitlines()
    computed = 1948.106e3 / np.linalg.det(np.loadtxt(lines[-3:])[:, :3])
    assert computed == pytest.approx(found.volumes.set_index("name")["volume"]["intracranial"], rel=1e-5)
    for table in ("aseg", "lh.aparc"):
        stated = re.search(r"eTIV, [^,]+, ([\d.]+)", (subjects / SUBJECT / f"stats/{table}.stats").read_text())
        assert float(stated[1]) == pytest.approx(computed, rel=1e-5)


def test_a_flagged_region_has_no_numbers_in_the_stats(found, tmp_path):
    other = found.parcellations["destrieux"]
    table = other.statistics.assign(flag=np.where(other.statistics["name"] == "S_central", "unreliable", ""))
    freesurfer_stats.write_regions(replace(other, statistics=table), "L", None, tmp_path / "lh.stats")
    stats = pd.read_csv(tmp_path / "lh.stats", sep=r"\s+", comment="#", header=None, index_col=0)
    assert stats.loc["S_central", 2:].isna().all() and stats.loc["G_precentral", :6].notna().all()


def test_white_matter_has_its_volumes(subjects):
    wm, parts, regions, nu, head = (
        np.asarray(nb.load(subjects / SUBJECT / f"mri/{name}.mgz").dataobj)
        for name in ("wm", "wmparc", "aparc+aseg", "nu", "T1")
    )
    assert np.array_equal(nu, head)
    white, cortex = np.isin(regions, (2, 41)), regions >= 1000
    assert (
        np.mean(wm[white] == 110) > 0.9 and np.mean(wm[cortex] == 0) > 0.9 and np.mean(wm[regions == 12] == 250) > 0.95
    )
    assert np.array_equal(parts[~white], regions[~white])
    numbers = mne.read_freesurfer_lut()[0]
    for half, side, label in (("lh", "Left", 2), ("rh", "Right", 41)):
        deep = numbers[f"{side}-UnsegmentedWhiteMatter"]
        gyri = {number for name, number in numbers.items() if name.startswith(f"wm-{half}-")}
        assert deep in parts and set(np.unique(parts[regions == label])) - {deep} <= gyri
        motor = (KDTree(np.argwhere(regions == numbers[f"ctx-{half}-precentral"]))).query
        assert 4 < motor(np.argwhere(parts == numbers[f"wm-{half}-precentral"]))[0].max() <= 5


def test_the_volumes_lie_on_the_meshes_by_freesurfers_own_rule(found, subjects):
    def load(name):
        image = nb.load(subjects / SUBJECT / f"mri/{name}.mgz")
        assert image.shape == (256, 256, 256) and nb.aff2axcodes(image.affine) == ("L", "I", "A")
        return Volume(np.asarray(image.dataobj).astype("i4"), image.header.get_vox2ras_tkr()), image.affine

    (ribbon, affine), (head, _), (regions, _) = map(load, ("ribbon", "T1", "aparc+aseg"))
    for side, white, gray in (("L", 2, 3), ("R", 41, 42)):
        half, path = found.surfaces[side], subjects / SUBJECT / f"surf/{side.lower()}h.midthickness"
        points, _, geometry = nb.freesurfer.read_geometry(path, read_metadata=True)
        for world in (points + geometry["cras"], apply_affine(affine @ np.linalg.inv(head.affine), points)):
            assert world == pytest.approx(half.meshes["midthickness"], abs=1e-3)
        cortex = half.regions > 0
        # Also at the triangles' centres, which the ribbon is not made from. It leaves out hippocampus and amygdala.
        between = points[half.faces[cortex[half.faces].all(axis=1)]].mean(axis=1)
        for places in (points[cortex], between):
            assert np.mean(sample(ribbon, places, nearest=True) == gray) > 0.99
        labels = sample(regions, points[cortex], nearest=True)
        assert np.mean(labels > 1000) > 0.95 and np.mean((labels == half.regions[cortex])[labels > 1000]) > 0.95
        assert np.median(head.data[ribbon.data == white]) == pytest.approx(110, abs=4)
        assert np.median(head.data[ribbon.data == gray]) < 90


def test_the_conformed_grid_moves_if_it_would_cut_the_brain(found):
    grid = found.scan.grid
    assert freesurfer.centre_for(grid, found.surfaces) == pytest.approx(
        nb.MGHImage(grid.data, grid.affine).header["Pxyz_c"], abs=1e-4
    )
    with_neck = replace(grid, affine=grid.affine - np.outer([0, 0, 90, 0], [0, 0, 0, 1]))
    assert np.abs(found.surfaces["L"].meshes["pial"] - freesurfer.centre_for(with_neck, found.surfaces)).max() < 110


@pytest.fixture(scope="module")
def collected(out):
    return collect_derivatives(out, "01", [smriprep_client.SPACE, "fsnative"])


def test_smriprep_finds_one_of_each_file_of_its_specification(collected):
    queries = json.loads(load_data("io_spec.json").read_text())["queries"]
    # There is no T2w, and MSMSulc is fMRIPrep's to run.
    single = {"t1w_preproc", "t1w_mask", "t1w_dseg", *queries["masks"]}
    paired = queries["surfaces"].keys() - {"sphere_reg_msm"}
    assert queries["baseline"].keys() == {"preproc", "mask", "dseg", "tpms", "t2w_preproc"}
    assert collected.keys() == {*single, *paired, "t1w_tpms", "transforms"}
    assert all(isinstance(collected[key], str) for key in single) and len(collected["t1w_tpms"]) == 3
    assert all(re.findall("hemi-(.)", " ".join(collected[key])) == ["L", "R"] for key in paired)
    for space in (smriprep_client.SPACE, "fsnative"):
        assert [type(collected["transforms"][space][way]) for way in queries["transforms"]] == [str, str]


def test_smripreps_workflow_has_nothing_left_to_compute(out, tmp_path):
    words = [sys.executable, smriprep_client.__file__, out, "01", tmp_path]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    plumbing = {"IdentityInterface", "Function", "Merge", "DataSink", "FreeSurferSource"}
    # The last one copies the subject's mid-thickness mesh, if it has one.
    left = {"ValidateImage", "ValidateSubjectDir", "ApplyMask", "MakeMidthickness"}
    assert set(re.findall(r"^node (\w+)", done.stdout, re.MULTILINE)) == plumbing | left


@pytest.mark.filterwarnings("ignore:Reference space not set")
def test_nitransforms_carries_the_head_to_fmripreps_template_and_back(collected, stem):
    def carried(file):
        index = apply_affine(np.linalg.inv(image.affine), nitransforms.manip.load(file, fmt="h5").map(points))
        return np.corrcoef(ndimage.map_coordinates(image.get_fdata(), index.T, order=1), expected)[0, 1]

    image, target = nb.load(collected["t1w_preproc"]), template.load("asymmetric")
    points, expected = apply_affine(target.affine, np.argwhere(target.data > 0.25)), target.data[target.data > 0.25]
    files = collected["transforms"][smriprep_client.SPACE]
    symmetric = carried(f"{stem}_from-T1w_to-MNI152NLin2009aSym_mode-image_xfm.h5")
    assert carried(files["forward"]) > max(symmetric + 0.05, 0.7)
    there, back = (nitransforms.manip.load(files[way], fmt="h5") for way in ("forward", "reverse"))
    # A quarter of the spacing of the nodes.
    assert np.percentile(np.linalg.norm(back.map(there.map(points)) - points, axis=1), 99) < 0.5
    # The corners of the template's whole grid lie on nodes, which nitransforms then indexes without a check.
    corners = np.array([[-96.0, -132, -78], [96, 96, 114]])
    np.testing.assert_allclose(there.map(corners), there.map(corners + 0.01), atol=0.1)


def test_nitransforms_lays_the_freesurfer_subject_on_the_scan(collected, subjects):
    image, conformed = nb.load(collected["t1w_preproc"]), nb.load(subjects / SUBJECT / "mri/T1.mgz")
    brain = nb.load(collected["t1w_mask"]).get_fdata() > 0
    points = apply_affine(image.affine, np.argwhere(brain))
    there, back = (nitransforms.linear.load(collected["transforms"]["fsnative"][way]) for way in ("reverse", "forward"))
    index = apply_affine(np.linalg.inv(conformed.affine), there.map(points))
    carried = ndimage.map_coordinates(np.asarray(conformed.dataobj), index.T, order=1)
    assert np.corrcoef(carried, image.get_fdata()[brain])[0, 1] > 0.98
    np.testing.assert_allclose(back.map(there.map(points)), points, atol=1e-4)


def test_the_ribbon_and_the_spheres_are_those_that_smriprep_would_make(collected, tmp_path):
    def distance(mesh):
        # Without the approximate distances beyond 5 mm, which the ribbon does not need.
        workbench("-create-signed-distance-volume", mesh, ribbon.get_filename(), tmp_path / "d.nii", "-approx-limit", 0)
        return nb.load(tmp_path / "d.nii", mmap=False).get_fdata()

    ribbon = nb.load(collected["anat_ribbon"])
    right = apply_affine(ribbon.affine, np.indices(ribbon.shape).T).T[0] > values(collected["pial"][0])[0][:, 0].max()
    theirs = (distance(collected["white"][1]) > 0) & (distance(collected["pial"][1]) < 0) & right
    ours = (ribbon.get_fdata() > 0) & right
    # They may differ in the voxels whose centres lie within a small part of a voxel of a mesh.
    assert 2 * (ours & theirs).sum() / (ours.sum() + theirs.sum()) > 0.98

    hcp, moved = load_data("atlases") / "fs_R", tmp_path / "moved.surf.gii"
    frames = (
        hcp / f"{name}.164k_fs_R.surf.gii"
        for name in ("fsaverage.R.sphere", "fs_R-to-fs_LR_fsaverage.R_LR.spherical_std")
    )
    workbench("-surface-sphere-project-unproject", collected["sphere_reg"][1], *frames, moved)
    # mm: an eighth of an edge of fsLR 32k.
    assert (
        np.percentile(np.linalg.norm(values(moved)[0] - values(collected["sphere_reg_fsLR"][1])[0], axis=1), 99) < 0.25
    )

    def folds_match(name):
        points, faces = values(collected[name][1])
        assert (np.linalg.det(points[faces].astype(float)) > 0).all()
        np.testing.assert_allclose(np.linalg.norm(points, axis=1), 100, atol=0.01)
        nearest = KDTree(points).query(fsaverage.load("R").meshes["sphere"])[1]
        return np.corrcoef(values(collected["sulc"][1])[nearest], fsaverage.load("R").maps["sulc"])[0, 1]

    assert 0 < folds_match("sphere") < folds_match("sphere_reg") - 0.1
