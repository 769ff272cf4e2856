"""The segmentations of ANTs, SPM and FreeSurfer."""

import nibabel as nb
import numpy as np
import pytest
from click.testing import CliRunner
from mp2cortex import DataWarning, InputError
from mp2cortex.cli import main
from mp2cortex.inputs.segmentations import read_labels
from mp2cortex.model.volume import Volume
from small_scans import nifti

PLACE = np.indices((32, 32, 44)) - 15.5
RADIUS = np.linalg.norm(PLACE, axis=0)
#: From the middle: ventricle, deep grey, white, a cortex of 3 mm, CSF; and apart from them brainstem and cerebellum.
WHERE = [
    RADIUS < 2,
    RADIUS < 5,
    RADIUS < 10,
    RADIUS < 13,
    RADIUS < 15,
    *(np.abs(PLACE[2] - z) < 1.6 for z in (19, 22, 25)),
]
CORTEX = WHERE[3] & ~WHERE[2]
TISSUES = np.select(WHERE, [3, 1, 2, 1, 3, 2, 1, 2])
IMAGE = Volume(np.array([0, 60, 100, 20], np.float32)[TISSUES], np.eye(4))


def labelled(left, right=None):
    return np.where(PLACE[0] < 0, np.select(WHERE, left), np.select(WHERE, right or left)).astype(np.int16)


ANTS = labelled([1, 4, 3, 2, 1, 5, 6, 6])
ASEG = labelled([4, 10, 2, 3, 24, 16, 8, 7], [43, 49, 41, 42, 24, 16, 47, 46])
APARC = labelled([4, 10, 3024, 1024, 24, 16, 8, 7], [43, 49, 41, 12129, 24, 16, 47, 46])
RIBBON = labelled([2, 2, 2, 3, 0, 0, 0, 0], [41, 41, 41, 42, 0, 0, 0, 0])
VOLMASK = labelled([20, 20, 20, 10, 0, 0, 0, 0], [120, 120, 120, 110, 0, 0, 0, 0])
DEFAULT = "gm,wm,csf"
WHOLE = [(ANTS, "csf,gm,wm"), (ANTS, "ANTs"), (ASEG, DEFAULT), (APARC, DEFAULT), (ASEG, "freesurfer")]


@pytest.mark.parametrize(("labels", "order"), WHOLE)
def test_every_part_gets_its_tissue(labels, order):
    np.testing.assert_array_equal(read_labels(nifti(labels, np.eye(4)), order, IMAGE).data, TISSUES)


@pytest.mark.parametrize(("labels", "order"), [*WHOLE, (RIBBON, DEFAULT), (VOLMASK, DEFAULT)])
def test_thickness_is_that_of_the_cerebral_cortex_alone(tmp_path, labels, order):
    nb.save(nifti(labels, np.eye(4)), tmp_path / "labels.nii")
    words = [
        "thickness",
        "--labels",
        str(tmp_path / "labels.nii"),
        "--label-order",
        order,
        "-o",
        str(tmp_path / "t.nii"),
    ]
    run = CliRunner().invoke(main, [*words, "--quiet"])
    assert (run.exit_code, run.output) == (0, "")
    thickness = nb.load(tmp_path / "t.nii").get_fdata()
    assert not thickness[(TISSUES == 1) & ~CORTEX].any()
    # The limit that the project sets for exact shapes.
    assert thickness[CORTEX].mean() == pytest.approx(3, abs=0.15)


def test_the_six_classes_of_spm_are_not_taken_for_those_of_ants():
    tissues = np.where(RADIUS < 15, TISSUES, 0)
    outside = np.select([RADIUS < 15, RADIUS < 17, RADIUS < 20], [0, 4, 5], 6)
    spm = nifti((tissues + outside).astype(np.uint8))
    np.testing.assert_array_equal(read_labels(spm, "spm").data, tissues)
    with pytest.raises(InputError, match="ants or spm"):
        read_labels(spm)
    reordered = nifti((np.array([0, 2, 3, 1])[tissues] + outside).astype(np.uint8))
    with pytest.raises(InputError, match=r"label 4 .* not next to its WM"):
        read_labels(reordered, "csf,gm,wm")
    np.testing.assert_array_equal(read_labels(reordered, "csf,gm,wm,none,none,none").data, tissues)


def test_freesurfers_own_grid_is_resampled_and_what_is_doubtful_is_said():
    conformed = nifti(np.pad(ASEG, 3), nb.affines.from_matvec(np.eye(3), [-3, -3, -3])).as_reoriented(
        [[0, -1], [2, 1], [1, -1]]
    )
    with pytest.warns(DataWarning, match="without registration"):
        np.testing.assert_array_equal(read_labels(conformed, DEFAULT, IMAGE).data, TISSUES)
    with pytest.raises(InputError, match="elsewhere"):
        read_labels(nifti(ASEG, nb.affines.from_matvec(np.eye(3), [500, 0, 0])), DEFAULT, IMAGE)
    with pytest.warns(DataWarning, match="is a ribbon"):
        read_labels(nifti(RIBBON, np.eye(4)), DEFAULT, IMAGE)
    with pytest.warns(DataWarning, match=r"left out: \[999\]"):
        read_labels(nifti(np.where(ASEG == 24, np.int16(999), ASEG)))


def test_an_atlas_is_not_taken_for_an_aseg():
    with pytest.raises(InputError, match="labels up to 90"):
        read_labels(nifti((np.arange(ASEG.size) % 91).reshape(ASEG.shape).astype(np.uint8)))


def test_a_real_segmentation_of_freesurfer(outside_data):
    image = nb.load(outside_data / "heads/ecog/freesurfer.nii.gz")
    given = np.asarray(image.dataobj)
    cortex = read_labels(image, cortex_only=True).data == 1
    np.testing.assert_array_equal(cortex, np.isin(given, (3, 42)) | (given >= 1000))
