"""A whole MP2RAGE head whose complex readouts were filled with zeros."""

from dataclasses import replace

import mp2cortex as mc
import numpy as np
import pytest
from mp2cortex import pipeline
from mp2cortex.base.errors import DataWarning, InputError
from mp2cortex.model.frames import each_volume
from mp2cortex.model.scan import Options
from mp2cortex.model.segmentation import Tissue
from mp2cortex.model.volume import Volume
from mp2cortex.preprocessing.zero_filling import as_acquired
from mp2cortex.simulation import scanner

pytestmark = pytest.mark.filterwarnings("ignore:quality", "ignore:.*failed its quality checks")

VOLUMES = Options(surfaces=False)
VOXEL = 2.0


@pytest.fixture(scope="module")
def head():
    return mc.simulate("3T", voxel_size=VOXEL, zero_fill=(1, 2, 1.5))


@pytest.fixture(scope="module")
def filled(head):
    return pipeline.process(head.scan, replace(VOLUMES, layers=2))


def test_it_reads_as_the_scan_without_filling_does(filled, monkeypatch):
    def with_the_same_noise(first, second, **settings):
        return scanner.receive_filled(first, second, **settings, shape=first.shape)

    monkeypatch.setattr(scanner, "receive", with_the_same_noise)
    plain = pipeline.process(mc.simulate("3T", voxel_size=VOXEL).scan, VOLUMES)
    assert filled.zero_filled_from == pytest.approx([VOXEL] * 3) and plain.zero_filled_from is None
    assert plain.record.parameters["acquired_resolution"]["value"] == [VOXEL] * 3
    # A tenth and a fifth of the largest effect that a study looks for.
    moved = filled.statistics.thickness_mean - plain.statistics.thickness_mean
    assert abs(moved[:2].mean()) < 0.015 and moved[2:].abs().mean() < 0.03


def test_its_maps_are_on_its_own_grid_and_agree(filled, head):
    volumes = [v for v in (*vars(filled).values(), *filled.signals.values(), filled.layers.depth) if type(v) is Volume]
    for volume in volumes:
        assert volume.shape == head.scan.grid.shape
        np.testing.assert_array_equal(volume.affine, head.scan.grid.affine)
    mask, parts = filled.segmentation.mask.data, np.array([filled.gm.data, filled.wm.data, filled.csf.data])
    np.testing.assert_allclose(parts.sum(axis=0), mask, atol=1e-6)
    np.testing.assert_array_equal(filled.labels.data > 0, mask)
    chosen = np.take_along_axis(parts, np.maximum(filled.labels.data, 1)[None] - 1, axis=0)[0]
    np.testing.assert_array_equal(chosen, parts.max(axis=0))

    cortex, acquired = filled.thickness.data > 0, filled.acquired
    np.testing.assert_array_equal((filled.depth.data > 0) & (filled.depth.data < 1), cortex)
    assert filled.regions.data[cortex].all() and filled.gwr.data[cortex].all()
    # A rim of part values would lower the mean, and the thinnest tenth most of all.
    own = acquired.thickness.data[acquired.thickness.data > 0]
    assert filled.thickness.data[cortex].mean() == pytest.approx(own.mean(), rel=0.02)
    assert np.percentile(filled.thickness.data[cortex], 10) > np.percentile(own, 10)
    assert cortex.sum() * filled.gm.voxel_volume == pytest.approx(own.size * VOXEL**3, rel=0.05)
    assert filled.gm.data.sum() * filled.gm.voxel_volume == pytest.approx(acquired.gm.data.sum() * VOXEL**3, rel=0.01)


def test_its_maps_lie_where_the_truth_does(filled, head):
    for axis in range(3):
        errors = [np.abs(np.roll(filled.wm.data, shift, axis) - head.truth.wm.data).mean() for shift in (-1, 0, 1)]
        # An offset of a quarter of a voxel would make one of these half as large again as the other.
        assert errors[0] - errors[1] == pytest.approx(errors[2] - errors[1], rel=0.25)


def test_it_is_judged_by_its_acquired_voxels_and_says_so(filled, tmp_path):
    result = mc.Result(filled)
    assert next(check.value for check in result.quality.checks if check.name == "Voxel size") == VOXEL
    result.save(tmp_path / "out")
    loaded = mc.Result.load(tmp_path / "out")
    assert loaded.measurement.zero_filled_from == [VOXEL] * 3
    np.testing.assert_array_equal(loaded.measurement.labels.data, filled.labels.data)
    assert "2.00 × 2.00 × 2.00 mm" in next((tmp_path / "out").rglob("*.html")).read_text()  # noqa: RUF001


def test_a_slab_of_it_is_measured_at_its_acquired_resolution(filled, head):
    top = head.scan.grid.shape[2] * 2 // 3
    box = slice(0, None), slice(0, None), slice(top, top + 18)
    slab = each_volume(replace(head.scan, mask=filled.segmentation.mask), lambda volume: volume.cropped(box))
    with pytest.warns(DataWarning, match="slab"):
        found = pipeline.process(slab, VOLUMES)
    # Too few slices show no spectrum.
    assert found.segmentation.is_slab and found.zero_filled_from == pytest.approx([VOXEL, VOXEL, VOXEL / 1.5], abs=1e-3)
    both = np.isin(filled.labels.data[box], (Tissue.GM, Tissue.WM))
    assert np.mean((found.labels.data == filled.labels.data[box])[both]) > 0.9


def test_filling_is_found_in_uni_alone_whose_air_is_bright():
    scan = mc.simulate("7T", voxel_size=VOXEL, zero_fill=(1, 2, 2)).scan
    assert as_acquired(replace(scan, inv1=None, inv2=None)).grid.spacing == (VOXEL,) * 3


def test_the_ringing_of_motion_is_no_filling():
    scan = mc.simulate("MPRAGE", voxel_size=VOXEL, features=["motion"]).scan
    assert as_acquired(scan) is scan


@pytest.mark.parametrize("factors", [(1, 2), (0.5, 1, 1), (1, 1, 5), 2])
def test_impossible_filling_is_not_simulated(factors):
    with pytest.raises(InputError, match="three factors"):
        mc.simulate(zero_fill=factors)
