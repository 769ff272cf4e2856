from contextlib import nullcontext
from dataclasses import replace

import mp2cortex as mc
import nibabel as nb
import numpy as np
import pydicom
import pytest
from click.testing import CliRunner
from mp2cortex import DataWarning, InputError
from mp2cortex.base.execution import recording
from mp2cortex.cli import main
from mp2cortex.inputs.discovery import with_folder
from mp2cortex.inputs.given import Inputs
from mp2cortex.inputs.protocol.metadata import read_protocol
from mp2cortex.inputs.reading import read_scan
from mp2cortex.io import images, itk_images
from mp2cortex.io.lookup_tables import read_names
from mp2cortex.model.volume import Volume
from mp2cortex.preprocessing.combination import deferred_signal_pair
from mp2cortex.preprocessing.t1 import t1_of
from pydicom.uid import ExplicitVRLittleEndian, MRImageStorage, generate_uid
from small_scans import AFFINE, PROTOCOL, head, mp2rage, nifti, save, scanner, visible

BALL = head()
BRAIN = BALL.labels > 0
#: Half a step of the scanner's scale, and single precision.
STORED = 0.5 / 4095 + 1e-7


@pytest.fixture
def files(tmp_path):
    return mp2rage(tmp_path / "in", "sub-01_ses-2_run-1")


def doubted(message, inputs):
    with pytest.warns(DataWarning), recording() as record:
        scan = read_scan(inputs)
    assert any(message in warning for warning in record.warnings), record.warnings
    return scan


@pytest.mark.parametrize(
    ("name", "keys", "enhanced"),
    [
        ("sub-01_ce-gad_T1w", {}, True),
        ("t1_mprage_post_contrast", {}, True),
        ("sub-01_T1w", {"ContrastBolusIngredient": "GADOLINIUM"}, True),
        ("sub-01_ce-none_T1w", {}, False),
        ("sub-gd_T1w", {}, False),
    ],
)
def test_a_contrast_agent_is_a_doubt(tmp_path, name, keys, enhanced):
    inputs = Inputs(t1w=save(tmp_path / f"{name}.nii", 1000 * (BALL.u + 0.5) * BRAIN, **keys), mask=nifti(BRAIN * 1.0))
    with recording() as record, pytest.warns(DataWarning, match="contrast agent") if enhanced else nullcontext():
        read_scan(inputs)
    assert ("Contrast agent" in record.parameters) == enhanced


def test_the_main_case(files):
    turned = nb.load(files["inv1"]).as_reoriented([[2, -1], [0, 1], [1, -1]])
    nb.save(nifti(turned.get_fdata(), turned.affine), files["inv1"])
    scan = read_scan(Inputs(**files, mask=nifti(BRAIN * 255.0), labels=nifti(BALL.labels), b1=nifti(BRAIN * 0.9)))
    np.testing.assert_allclose(scan.uni.data, BALL.u, atol=STORED)
    np.testing.assert_allclose(scan.inv1.data, np.abs(BALL.s1), rtol=1e-6)
    np.testing.assert_allclose(scan.b1.data, 0.9, rtol=1e-5)
    np.testing.assert_array_equal(scan.mask.data, BRAIN)
    np.testing.assert_array_equal(scan.labels.data, BALL.labels)
    assert scan.protocol.inversion_times == (0.7, 2.5)
    assert scan.prefix == "sub-01_ses-2_run-1"
    assert scan.sources == {role: str(file) for role, file in files.items()}


def test_with_fewer_images_it_says_what_is_lost(files):
    with pytest.warns(DataWarning, match="without INV1"):
        assert read_scan(Inputs(uni=files["uni"], inv2=files["inv2"], protocol=PROTOCOL)).inv2
    assert doubted("mask comes from UNI alone", Inputs(uni=files["uni"], protocol=PROTOCOL)).protocol
    assert doubted("no T1 map", Inputs(uni=files["uni"])).protocol is None
    doubted("give inv1= and inv2= too", Inputs(uni=files["uni"]))


def test_an_estimate_that_does_not_fit_costs_only_the_t1_map_but_a_given_value_is_refused(tmp_path):
    files = mp2rage(tmp_path, RepetitionTimeExcitation=None, EchoTime=0.01)
    assert doubted("negative by", Inputs(**files)).protocol is None
    with pytest.raises(InputError, match="negative by"):
        read_scan(Inputs(**files, protocol={"RepetitionTimeExcitation": 0.02}))


def test_a_masked_uni_is_the_same_on_both_scales():
    u = BALL.u
    u[24, 24, 24] = 0
    scans = [doubted("INV2", Inputs(uni=nifti(values * BRAIN))) for values in (u, (u + 0.5) * 4095)]
    np.testing.assert_allclose(scans[0].uni.data, scans[1].uni.data, atol=1e-6)


def test_a_denoised_uni_gives_way_to_the_plain_one(files):
    denoised = save(files["uni"].with_name("sub-01_ses-2_rec-denoised_run-1_UNIT1.nii"), scanner(BALL.denoised()))
    scan = doubted("plain UNI beside it", Inputs(**files | {"uni": denoised}))
    np.testing.assert_allclose(scan.uni.data, BALL.u, atol=STORED)
    assert (scan.sources["uni"], scan.form) == (str(files["uni"]), "uni+inv1+inv2")
    assert doubted("measured as MP2RAGE", Inputs(t1w=denoised)).form == "uniden"


@pytest.mark.parametrize("beta", [2e3, 1e4, 8e4])
def test_the_magnitudes_undo_the_denoising(files, beta):
    save(files["uni"], scanner(BALL.denoised(beta)))
    scan = doubted("is restored", Inputs(**files))
    np.testing.assert_allclose(scan.uni.data[BRAIN], BALL.u[BRAIN], atol=0.006)
    assert scan.form == "uniden+inv1+inv2"
    assert np.median(t1_of(scan).data[BALL.labels == 1]) == pytest.approx(1.35, rel=0.01)


@pytest.mark.parametrize(("roles", "form"), [((), "uniden"), (("inv2",), "uniden+inv2"), (("inv1",), "uniden")])
def test_otherwise_it_is_measured_as_it_is_and_has_no_t1(files, roles, form):
    given = {role: files[role] for role in roles}
    scan = doubted("no T1 map", Inputs(uni=nifti(scanner(BALL.denoised())), protocol=PROTOCOL, **given))
    np.testing.assert_allclose(scan.uni.data, BALL.denoised(), atol=STORED)
    assert (scan.form, t1_of(scan)) == (form, None)
    assert scan.protocol


def test_magnitudes_that_do_not_fit_a_denoised_uni_do_not_restore_it(files):
    given = files | {"uni": nifti(scanner(BALL.denoised())), "inv1": nifti(np.abs(BALL.s1) * 0.4)}
    assert doubted("no T1 map", Inputs(**given)).form == "uniden+inv2"


def test_t1w_whole_stripped_or_really_a_uni(tmp_path):
    weighted = scanner(BALL.denoised())
    assert doubted("has the values of a denoised UNI", Inputs(t1w=nifti(weighted))).form == "t1w"
    for values in (weighted // 3, weighted * BRAIN):
        np.testing.assert_array_equal(read_scan(Inputs(t1w=nifti(values))).t1w.data, values)
    for values in (scanner(BALL.u), BALL.u, np.pad(scanner(BALL.u), 4)):
        assert doubted("noisy background of a UNI", Inputs(t1w=nifti(values))).form == "uni"
    for file in (
        save(tmp_path / "sub-1_acq-mp2rage_T1w.nii", weighted),
        save(tmp_path / "sub-2_T1w.nii", weighted, SeriesDescription="t1_mp2rage_sag_UNI-DEN"),
    ):
        scan = doubted("is of MP2RAGE", Inputs(t1w=file))
        np.testing.assert_allclose(scan.uni.data, BALL.denoised(), atol=STORED)
    assert doubted("not at a UNI's level", Inputs(uni=nifti(weighted // 3))).form == "t1w"


@pytest.mark.parametrize("role", ["t1w", "uni"])
def test_a_uni_that_has_lost_its_scale_is_known_by_its_even_white_matter(tmp_path, role):
    normalised = BRAIN * (BALL.denoised() + 0.5) * 170
    scan = doubted("lost its scale", Inputs(**{role: save(tmp_path / "sub-1_acq-mp2rage_T1w.nii", normalised)}))
    assert np.median(scan.uni.data[BALL.labels == 2]) == pytest.approx(0.2, abs=0.02)
    assert np.ptp((scan.uni.data[BRAIN] + 0.5) / normalised[BRAIN]) < 1e-6
    shaded = normalised * np.exp(np.linspace(-2, 2, len(normalised)))
    assert doubted("even white", Inputs(**{role: save(tmp_path / "sub-2_acq-mp2rage_T1w.nii", shaded)})).form == "t1w"


def test_images_in_a_role_that_is_not_theirs(tmp_path, files):
    bright = nifti(np.abs(BALL.s2) * 4)
    mistakes = {
        "both UNI and INV2": {"uni": files["uni"], "inv2": files["uni"]},
        "UNI and INV2 are swapped": {"uni": bright, "inv1": files["inv1"], "inv2": files["uni"]},
        "only two values": {"t1w": nifti(BRAIN * 1.0)},
        "is a T1 map": {"t1w": save(tmp_path / "sub-1_T1map.nii", BALL.t1)},
        "acq-famp": files | {"b1": save(tmp_path / "sub-1_acq-anat_TB1TFL.nii", BRAIN * 90.0)},
    }
    for message, given in mistakes.items():
        with pytest.raises(InputError, match=message):
            read_scan(Inputs(**given))
    doubted("check that it is the second inversion", Inputs(uni=files["uni"], inv2=files["inv1"]))


def test_a_scan_does_not_share_the_callers_memory():
    values = np.asfortranarray(scanner(BALL.denoised()) // 3, np.float32)
    assert not np.shares_memory(read_scan(Inputs(t1w=nifti(values))).t1w.data, values)


@pytest.mark.parametrize("kind", ["file", "nibabel", "itk"])
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_nothing_that_is_deferred_reads_an_input_again(tmp_path, kind, dtype):
    arrays = {"uni": scanner(BALL.u), "inv1": np.abs(BALL.s1), "inv2": np.abs(BALL.s2), "b1": BRAIN + 99}
    arrays |= {"mask": BRAIN, "labels": BALL.labels, "lesion": BALL.labels == 3}
    arrays = {role: np.array(values, dtype, order="F") for role, values in arrays.items()}
    given = {role: nifti(values) for role, values in arrays.items()}
    if kind == "file":
        for role, image in given.items():
            nb.save(image, path := tmp_path / f"{role}.nii")
            given[role], arrays[role] = path, np.memmap(path, np.uint8)
    elif kind == "itk":
        import itk

        given = {role: itk_images.pack(Volume(values, AFFINE), None) for role, values in arrays.items()}
        arrays = {role: itk.array_view_from_image(image) for role, image in given.items()}

    def volumes():
        scan = read_scan(Inputs(**given, protocol=PROTOCOL, b1_nominal=100))
        return [
            *(getattr(scan, role) for role in given),
            t1_of(scan),
            *deferred_signal_pair(scan.uni, scan.inv1, scan.inv2),
        ]

    expected, later = [volume.data.copy() for volume in volumes()], volumes()
    for values in arrays.values():
        values[...] = 7
    for volume, voxels in zip(later, expected, strict=True):
        np.testing.assert_array_equal(volume.data, voxels)


def test_an_unusable_protocol_is_refused_before_t1_is_read(files):
    scan = read_scan(Inputs(uni=files["uni"], inv1=files["inv1"], inv2=files["inv2"]))
    faint = replace(scan.protocol, flip_angles=(1e-3, scan.protocol.flip_angles[1]))
    with pytest.raises(InputError, match="hardly depends on T1"):
        t1_of(replace(scan, protocol=faint))


def test_a_mask_that_is_inverted_or_misses_the_labels_is_refused():
    large = np.diag([4, 4, 4, 1])
    with pytest.warns(DataWarning, match="coarse"), pytest.raises(InputError, match="inverted"):
        read_scan(Inputs(t1w=nifti(scanner(BALL.denoised()) // 3, large), mask=nifti(1.0 - BRAIN, large)))
    with pytest.raises(InputError, match="leaves out all the GM or all the WM"):
        read_scan(Inputs(t1w=nifti(BALL.t1), mask=nifti(1.0 * (BALL.labels == 1)), labels=nifti(BALL.labels)))


def test_a_slab_needs_a_mask():
    slab = nifti(scanner(BALL.denoised())[:, :, 24:25] // 3)
    with pytest.raises(InputError, match="whole brain or mask="):
        read_scan(Inputs(t1w=slab))
    assert read_scan(Inputs(t1w=slab, mask=nifti(BRAIN[:, :, 24:25] * 1.0))).mask


@pytest.mark.parametrize(
    ("name", "prefix"),
    [
        ("sub-7_ses-b_acq-fast_part-mag_T1w.nii.gz", "sub-7_ses-b_acq-fast"),
        ("sub-7_run-2_acq-x_space-T1w_desc-preproc_T1w.nii", "sub-7_acq-x_run-2"),
        ("Tête de Zoé_v1.2.NII.GZ", "sub-TetedeZoev12"),
        ("頭.mgz", "sub-scan"),
    ],
)
def test_prefixes(name, prefix):
    assert Inputs(t1w=name).prefix == prefix


@pytest.mark.parametrize(
    "content",
    [
        "index\tname\n1\tarea A\n7\t=b\n",
        "\ufeffName;Colour;ID\r\narea A;red;1\r\n=b;blue;7,0\r\n",
        "My atlas\n\n1,area A\n7,=b\n",
        "1 area A\n7 =b\n",
        "#No. Label Name: R G B A\n\n1   area A   1 2 3 0\n7   =b  25 100 40 0\n",
        '# ITK-SnAP\n  1  255 0 0  1 1 1  "area A"\n  7  0 255 0  1 1 1  "=b"\n',
    ],
)
def test_tables_of_names(tmp_path, content):
    (tmp_path / "names.txt").write_bytes(content.encode())
    assert read_names(tmp_path / "names.txt") == {1: "area A", 7: "=b"}


def test_a_column_of_codes_is_no_part_of_the_names_but_a_number_that_tells_them_apart_is(tmp_path):
    (tmp_path / "names.txt").write_text("1 Precentral_L 2001\n2 Precentral_R 2002\n")
    assert read_names(tmp_path / "names.txt") == {1: "Precentral_L", 2: "Precentral_R"}
    (tmp_path / "names.txt").write_text("1 area 17\n2 area 18\n")
    assert read_names(tmp_path / "names.txt") == {1: "area 17", 2: "area 18"}


def test_names_that_count_from_zero_are_refused_and_cortex_stays_the_whole_hemisphere(files):
    atlas = nifti(BALL.labels)
    with pytest.raises(InputError, match="count from 0"):
        read_scan(Inputs(**files, atlas=atlas, atlas_names={0: "a", 1: "b", 2: "c"}))
    scan = doubted("no name", Inputs(**files, atlas=atlas, atlas_names={0: "Background", 1: "cortex", 2: "c"}))
    assert scan.atlas.names == {1: "cortex-1", 2: "c", 3: "region-3"}


def test_an_atlas_finds_its_space_and_its_names(tmp_path, files):
    own = save(tmp_path / "own.nii.gz", BALL.labels)
    (tmp_path / "own.tsv").write_text("index\tname\n1\ta\n2\tb\n9\tabsent\n")
    atlas = doubted("go by their number", Inputs(**files, atlas=own)).atlas
    assert (atlas.space, atlas.names) == ("scan", {1: "a", 2: "b", 3: "region-3"})
    mni = nifti(np.ones((46, 55, 46), np.uint8), nb.affines.from_matvec(np.diag([-4, 4, 4]), [90, -126, -72]))
    assert read_scan(Inputs(**files, atlas=mni, atlas_names={1: "a"})).atlas.space == "mni"
    other = {"atlas": nifti(np.ones((9, 9, 9))), "atlas_names": {1: "a"}}
    with pytest.raises(InputError, match="atlas_space="):
        read_scan(Inputs(**files, **other))
    assert read_scan(Inputs(**files, **other, atlas_space="scan")).atlas.space == "scan"
    with pytest.raises(InputError, match="not those of"):
        read_scan(Inputs(**files, atlas=own, atlas_names={5: "a"}))


def write_series(folder, number, description, data, more=(), **tags):
    """Axial slices whose rows and columns run as those of AFFINE."""
    folder.mkdir(parents=True)
    for index in range(data.shape[2]):
        item = pydicom.Dataset()
        item.file_meta = pydicom.dataset.FileMetaDataset()
        item.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
        item.SOPClassUID, item.SOPInstanceUID = MRImageStorage, generate_uid(entropy_srcs=[f"{number} {index}"])
        item.StudyInstanceUID, item.SeriesInstanceUID = "1.2.3", f"1.2.3.{number}"
        item.Modality, item.Manufacturer, item.MRAcquisitionType = "MR", "SIEMENS", "3D"
        item.SeriesNumber, item.SeriesDescription, item.InstanceNumber = number, description, index + 1
        item.ImageOrientationPatient = [-1, 0, 0, 0, -1, 0]
        item.ImagePositionPatient = ((AFFINE @ [0, 0, index, 1])[:3] * [-1, -1, 1]).tolist()
        item.PixelSpacing, item.SliceThickness = [2.25, 2.25], 2.25
        item.RepetitionTime, item.EchoTime = 5000, 3
        item.update(dict(more.items()) | tags if more else tags)
        item.set_pixel_data(
            np.ascontiguousarray(data[:, :, index].T, np.int16), "MONOCHROME2", 16, generate_instance_uid=False
        )
        item.save_as(folder / f"IM{index}", enforce_file_format=True)


def test_a_dicom_folder(tmp_path):
    root = tmp_path / "Zoé 1"
    write_series(root / "a", 5, "t1_mp2rage_INV1", np.abs(BALL.s1).round(), InversionTime=700, FlipAngle=4)
    write_series(root / "b", 6, "t1_mp2rage_INV2", np.abs(BALL.s2).round(), InversionTime=2500, FlipAngle=5)
    write_series(root / "c", 7, "t1_mp2rage_UNI_Images", scanner(BALL.u))
    before = visible(tmp_path)
    for inputs in (with_folder(Inputs(), root), Inputs(uni=root / "c", inv1=root / "a", inv2=root / "b")):
        scan = doubted("estimated", inputs)
        np.testing.assert_allclose(scan.uni.canonical().data, BALL.u, atol=STORED)
        np.testing.assert_allclose(scan.uni.canonical().affine, AFFINE, atol=1e-4)
        assert (scan.protocol.cycle_time, scan.protocol.inversion_times, scan.protocol.shots) == (
            5,
            (0.7, 2.5),
            (24, 24),
        )
        assert scan.sources["uni"].startswith(str(root))
    assert visible(tmp_path) == before
    assert with_folder(Inputs(), root).prefix == "sub-Zoe1"
    with pytest.raises(InputError, match="one DICOM file"):
        read_scan(Inputs(t1w=root / "c/IM0"))
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="could not convert"):
        read_scan(Inputs(t1w=tmp_path / "empty"))


def test_two_people_in_one_dicom_folder_are_not_taken_for_duplicates(tmp_path):
    for person in "12":
        own = {"PatientID": person, "StudyInstanceUID": f"1.{person}", "SeriesInstanceUID": f"1.{person}.3"}
        write_series(tmp_path / person, 3, "t1_mprage", scanner(BALL.u)[:, :, :8], **own)
    with pytest.raises(InputError, match="2 scans"):
        with_folder(Inputs(), tmp_path)


def test_a_damaged_series_is_never_read_and_does_not_stop_the_others(tmp_path):
    for number, name in enumerate(("whole", "gap", "cut"), start=1):
        write_series(tmp_path / name, number, f"t1_mprage_{name}", scanner(BALL.u)[:, :, :8])
    (tmp_path / "gap/IM4").unlink()
    (tmp_path / "cut/IM4").write_bytes((tmp_path / "cut/IM4").read_bytes()[:2000])
    with pytest.raises(InputError, match="2_t1_mprage_gap lacks slices"):
        read_scan(Inputs(t1w=tmp_path / "gap"))
    with pytest.warns(DataWarning, match="lacks slices; .*IM4 is truncated"):
        assert with_folder(Inputs(), tmp_path).t1w.name == "1_t1_mprage_whole.nii"


def private(group, creator, element, kind, value):
    tags = pydicom.Dataset()
    tags.private_block(group, creator, create=True).add_new(element, kind, value)
    return tags


def siemens_protocol(**values):
    lines = "".join(f"sKSpace.{key}\t = \t{value}\n" for key, value in values.items())
    text = f"### ASCCONV BEGIN ###\n{lines}### ASCCONV END ###"
    return private(0x0021, "SIEMENS MR SDS 01", 0x19, "OB", text.encode())


@pytest.mark.parametrize(
    "tags",
    [
        {"ImagesInAcquisition": 8},
        private(0x0021, "GEMS_RELA_01", 0x4F, "SS", 8),
        private(0x2001, "Philips Imaging DD 001", 0x18, "SL", 8),
        siemens_protocol(lImagesPerSlab=8),
    ],
    ids=["standard", "GE", "Philips", "Siemens"],
)
def test_a_series_that_ends_early_is_known_by_its_headers(tmp_path, tags):
    write_series(tmp_path / "a", 1, "t1_mprage", scanner(BALL.u)[:, :, :8], tags)
    assert images.read(tmp_path / "a", "it").shape == (48, 48, 8)
    for index in (6, 7):
        (tmp_path / f"a/IM{index}").unlink()
    with pytest.raises(InputError, match="lacks slices: it has 6 of the 8"):
        images.read(tmp_path / "a", "it")


@pytest.mark.parametrize("locations", [4, 8])
@pytest.mark.parametrize("kept", [4, 6])
def test_a_ge_series_with_zip_that_ends_early(tmp_path, locations, kept):
    tags = private(0x0021, "GEMS_RELA_01", 0x4F, "SS", locations)
    zipped = {"SliceThickness": 4.5, "SpacingBetweenSlices": 2.25, "ImagesInAcquisition": 8}
    write_series(tmp_path / "a", 1, "t1_bravo", scanner(BALL.u)[:, :, :8], tags, **zipped)
    assert images.read(tmp_path / "a", "it").shape == (48, 48, 8)
    for index in range(kept, 8):
        (tmp_path / f"a/IM{index}").unlink()
    with pytest.raises(InputError, match=f"lacks slices: it has {kept} of the 8"):
        images.read(tmp_path / "a", "it")


def test_a_series_that_ends_early_is_known_by_the_others_of_its_scan(tmp_path):
    for number, (name, slices) in enumerate((("INV1", 8), ("INV2", 8), ("UNI_Images", 6)), start=1):
        write_series(tmp_path / name, number, f"mp2rage_{name}", scanner(BALL.u)[:, :, :slices])
    left_out = pytest.warns(DataWarning, match="UNI_Images lacks slices: it has 6 slices, and series 1")
    with left_out, pytest.raises(InputError, match="there is no UNI"):
        with_folder(Inputs(), tmp_path)
    with pytest.raises(InputError, match=r"UNI_Images lacks slices\. If its DICOM series is incomplete"):
        read_scan(Inputs(uni=tmp_path / "UNI_Images", inv2=tmp_path / "INV2"))


@pytest.mark.parametrize(("code", "before"), [("0x1", 0), ("0x4", 40)])
def test_the_shots_follow_the_protocol_in_a_siemens_header(tmp_path, code, before):
    tags = siemens_protocol(lImagesPerSlab=8, lPartitions=160, ucSlicePartialFourier=code)
    write_series(tmp_path / "a", 1, "mp2rage_UNI", scanner(BALL.u)[:, :, :8], tags)
    with pytest.warns(DataWarning, match="estimated from PhaseEncodingStepsOutOfPlane"):
        assert read_protocol(PROTOCOL | {"NumberShots": None}, uni=tmp_path / "a").shots == (before, 80)


def test_the_correction_of_distortion_is_noted_and_a_mix_is_pointed_out(tmp_path):
    files = mp2rage(tmp_path, ImageType=["ORIGINAL", "PRIMARY"], ImageTypeText=["M", "DIS3D", "DIS2D"])
    with recording() as record:
        read_scan(Inputs(**files))
    assert record.parameters["gradient_distortion_correction"]["value"] == "DIS3D"
    save(files["uni"], scanner(BALL.u), ImageType=["DERIVED", "PRIMARY", "M", "ND", "UNI"])
    doubted("gradient distortion (ND: UNI; DIS3D: INV1 and 1 more)", Inputs(**files))


def test_a_uni_that_is_named_t1w_is_found_and_read_as_uni(tmp_path):
    save(tmp_path / "sub-1_T1w.nii", scanner(BALL.u))
    np.testing.assert_allclose(doubted("read as UNI", with_folder(Inputs(), tmp_path)).uni.data, BALL.u, atol=STORED)


def test_given_files_that_serve_nothing_are_recorded(tmp_path, files):
    b1 = save(tmp_path / "b1.nii", BRAIN * 0.9)
    with pytest.warns(DataWarning), recording() as record:
        read_scan(Inputs(uni=files["uni"], inv1=files["inv1"], b1=b1))
    assert "inv2=" in record.unused[str(files["inv1"])]
    assert "protocol=" in record.unused[str(b1)]


def test_a_dataset_is_not_taken_for_a_dicom_folder(tmp_path):
    mp2rage(tmp_path / "sub-1/ses-2/anat", "sub-1_ses-2", tiny=True)
    with pytest.raises(InputError, match=r"mp2cortex bids.*ses-2$"):
        with_folder(Inputs(), tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "no scan to measure"),
        ("--inv1 {inv1} --inv2 {inv2}", "sign of INV1"),
        ("--uni {uni} --t1w {uni}", "on its own"),
        ("--uni {uni} --inv1 {inv2} --inv2 {inv1}", "swapped"),
        ("--uni {uni} --inv1 {inv1} --inv2 {inv2} --echo-spacing 0.02", "negative by 1060 ms"),
        ("--uni {uni} --inv1 {inv1} --inv2 {inv2} --labels {uni}", "labels up to"),
        ("--uni {uni} --inversion-times 0.7", "two numbers"),
        ("--uni {uni} --atlas-space mni", "needs --atlas"),
        ("--uni {uni} --freesurfer --no-surfaces", "--no-surfaces"),
        ("--uni absent.nii", "does not exist"),
    ],
)
def test_the_command_refuses_wrong_input_and_writes_nothing(tmp_path, files, arguments, message):
    words = [word.format(**files) for word in arguments.split()]
    result = CliRunner().invoke(main, ["run", *words, "-o", str(tmp_path / "out")])
    assert (result.exit_code, message in result.output) == (2, True), result.output
    assert [file.name for file in tmp_path.iterdir()] == ["in"]


def test_the_command_keeps_raw_images_that_results_would_replace(tmp_path):
    files = mp2rage(tmp_path / "sub-01/anat")
    result = CliRunner().invoke(main, ["run", "--uni", str(files["uni"]), "-o", str(tmp_path), "--overwrite"])
    assert (result.exit_code, "in the way" in result.output, "Reading" in result.output) == (2, True, False)


@pytest.mark.parametrize("command", ["t1map", "denoise"])
def test_the_voxelwise_commands_take_phases_in_place_of_uni(tmp_path, files, command):
    uni = save(tmp_path / "uni.nii", BALL.u.astype(np.float32))
    phases = [f"--inv{n}-phase={save(tmp_path / f'{n}.nii', np.angle(s))}" for n, s in ((1, BALL.s1), (2, BALL.s2))]
    found = []
    for given in ([f"--uni={uni}"], phases):
        words = [f"--inv1={files['inv1']}", f"--inv2={files['inv2']}", *given, "-o", str(tmp_path / "out.nii")]
        assert CliRunner().invoke(main, [command, *words, "--overwrite"]).exit_code == 0
        found.append(nb.load(tmp_path / "out.nii").get_fdata()[BRAIN])
    # Single precision, which can tip the rounding to the scanner's integers.
    np.testing.assert_allclose(*found, atol=1 if command == "denoise" else 1e-3)


def test_run_refuses_a_choice_that_does_not_exist(files):
    with pytest.raises(InputError, match="pv_model must be one of bloch"):
        mc.run(**files, pv_model="Bloch")
