"""A user's labels act only where they differ from the automatic ones."""

from dataclasses import replace

import mp2cortex as mc
import numpy as np
import pandas as pd
import pytest
from mp2cortex import pipeline
from mp2cortex.base.errors import DataWarning, InputError
from mp2cortex.derivatives.edited import edit_columns
from mp2cortex.derivatives.stored import Stored
from mp2cortex.model.frames import each_volume
from mp2cortex.model.measurement import REMOVED
from mp2cortex.model.scan import Options
from mp2cortex.model.segmentation import Tissue
from mp2cortex.stages import anatomy
from mp2cortex.stages import head as way_in
from scipy import ndimage

pytestmark = pytest.mark.filterwarnings("ignore:quality", "ignore:.*failed its quality checks")

VOLUMES = Options(surfaces=False)


@pytest.fixture(scope="module")
def head():
    return mc.simulate("7T", voxel_size=2, late_echo=0.008, features=["dura"])


@pytest.fixture(scope="module")
def plain(head):
    return pipeline.process(head.scan, VOLUMES)


@pytest.fixture(scope="module")
def filled():
    return pipeline.process(mc.simulate("3T", voxel_size=2.5, zero_fill=(1, 2, 1.5)).scan, VOLUMES)


def with_labels(found, labels):
    return pipeline.process(replace(found.scan, labels=found.labels.with_data(labels)), VOLUMES)


def parameter(found, name):
    return found.record.parameters[name]["value"]


def assert_kept(found, labels):
    """An unlabelled voxel may have become CSF."""
    np.testing.assert_array_equal(found.labels.data * ((labels > 0) | (found.labels.data != Tissue.CSF)), labels)


def region(found, name):
    key = next(label for label, known in found.segmentation.region_names.items() if known == (name, "L"))
    return found.segmentation.regions.data == key


@pytest.mark.parametrize("which", ["plain", "filled"])
def test_unchanged_labels_change_no_bit(which, request):
    found = request.getfixturevalue(which)
    again = with_labels(found, found.labels.data)
    assert parameter(again, "edited_voxels") == 0 and parameter(again, "labels_used_as") == "edit"
    pd.testing.assert_frame_equal(again.statistics, found.statistics, check_exact=True)
    pd.testing.assert_frame_equal(again.volumes, found.volumes, check_exact=True)
    for name in ("gm", "wm", "csf", "thickness"):
        np.testing.assert_array_equal(getattr(again, name).data, getattr(found, name).data)


@pytest.mark.parametrize("which", ["plain", "filled"])
def test_every_kind_of_edit_is_kept_and_the_other_side_stays(which, request, tmp_path):
    found = request.getfixturevalue(which)
    labels, brain = found.labels.data.copy(), found.labels.data > 0
    frontal = region(found, "superiorfrontal")
    labels[frontal & (labels == Tissue.GM)] = Tissue.CSF
    labels[region(found, "insula") & (labels == Tissue.GM)] = Tissue.WM
    labels[region(found, "temporalpole") & (found.csf.data == 0)] = 0
    added = ndimage.binary_dilation(region(found, "supramarginal"), iterations=2) & ~brain
    labels[added] = Tissue.GM
    edited = with_labels(found, labels)

    np.testing.assert_array_equal(edited.labels.data, labels)
    np.testing.assert_array_equal(
        edited.edits.data, np.where(labels > 0, labels, REMOVED) * (labels != found.labels.data)
    )
    np.testing.assert_allclose(edited.gm.data + edited.wm.data + edited.csf.data, labels > 0, atol=1e-6)
    np.testing.assert_array_equal(edited.segmentation.mask.data, labels > 0)
    # At the gyrus's rim, the nearest region is a neighbour's.
    assert region(edited, "supramarginal")[added].mean() > 0.5 and np.all(
        edited.segmentation.structures.data[added] == 1
    )
    assert not edited.thickness.data[ndimage.binary_erosion(frontal, iterations=2)].any()
    # An acquired voxel and its neighbour reach four stored ones.
    far = ~ndimage.binary_dilation(edited.edits.data > 0, np.ones((3, 3, 3)), iterations=4 if which == "filled" else 1)
    np.testing.assert_array_equal(edited.gm.data[far], found.gm.data[far])
    # The sides meet in the fissure, where the superior frontal gyrus is gone. A study looks for 0.05 mm.
    right = found.statistics.hemisphere == "R"
    moved = (edited.statistics.thickness_mean - found.statistics.thickness_mean)[right]
    assert abs(moved.iloc[0]) < 0.01 and moved.abs().median() < 0.001

    mc.Result(edited).save(tmp_path / "out")
    stored = Stored.at(tmp_path / "out")
    count = np.count_nonzero(labels != found.labels.data)
    assert edit_columns(stored.provenance) == {"edited": "labels", "edited_voxels": count}
    np.testing.assert_array_equal(stored.measurement().edits.data, edited.edits.data)


def test_a_second_measurement_takes_the_edit_and_not_the_whole_labels(plain):
    """As `longitudinal` does. Other options move labels everywhere."""
    other, nothing = replace(VOLUMES, tissue_means="global"), plain.labels.with_data(0 * plain.labels.data)
    unedited = pipeline.process(plain.scan, other)
    assert (unedited.labels.data != plain.labels.data).sum() > 1000
    again = pipeline.process(replace(plain.scan, labels=plain.labels), other, edits=nothing)
    pd.testing.assert_frame_equal(again.statistics, unedited.statistics, check_exact=True)


def test_another_programs_labels_need_no_csf_and_keep_the_images_fractions(plain, head):
    truth = head.truth
    labels = truth.labels.data * (truth.labels.data != Tissue.CSF)
    found = with_labels(plain, labels)
    assert parameter(found, "labels_used_as") == "edit"
    assert_kept(found, labels)
    zone = truth.cortex.data > 0.05
    errors = [np.sqrt(np.mean((gm - truth.gm.data)[zone] ** 2)) for gm in (found.gm.data, plain.gm.data, labels == 1)]
    # The true labels and the image together are better than either.
    assert errors[0] < min(errors[1:])


def test_labels_rescue_a_head_whose_brain_is_not_found(plain, monkeypatch):
    locate = way_in.locate

    def failing(scan, image):
        if scan.labels is None:
            raise InputError("there is no whole brain")
        return locate(scan, image)

    monkeypatch.setattr(way_in, "locate", failing)
    with pytest.warns(DataWarning, match="take the place of the automatic.*no whole brain"):
        found = with_labels(plain, plain.labels.data)
    assert parameter(found, "labels_used_as") == "segmentation" and found.edits is None
    assert_kept(found, plain.labels.data)
    # The same labels, with tissue means of their own.
    np.testing.assert_allclose(found.statistics.thickness_mean[:2], plain.statistics.thickness_mean[:2], atol=0.1)


def test_labels_rescue_a_head_whose_mask_lacks_a_lobe(plain, monkeypatch):
    segment = anatomy.segment

    def losing(scan, *rest):
        found, *atlases = segment(scan, *rest)
        back = np.arange(found.classes.shape[1])[:, None] < found.classes.shape[1] / 3 * (scan.labels is None)
        return each_volume(found, lambda volume: volume.with_data(volume.data * ~back)), *atlases

    monkeypatch.setattr(anatomy, "segment", losing)
    with pytest.warns(DataWarning, match="differ widely"):
        found = with_labels(plain, plain.labels.data)
    assert region(found, "lateraloccipital").sum() == pytest.approx(region(plain, "lateraloccipital").sum(), rel=0.1)


def test_labels_of_a_slab_stand_for_its_mask(plain):
    box = slice(0, None), slice(0, None), slice(60, 72)
    slab = each_volume(replace(plain.scan, labels=plain.labels), lambda volume: volume.cropped(box))
    with pytest.warns(DataWarning, match="slab"):
        found = pipeline.process(slab, VOLUMES)
    assert_kept(found, slab.labels.data)
    assert np.mean((found.gm.data > 0.1) & (found.gm.data < 0.9), where=slab.labels.data == Tissue.GM) > 0.3
