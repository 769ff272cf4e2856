"""Stored values against the measurement in memory, as nibabel and ITK read them."""

import json
from dataclasses import fields, replace

import itk
import mp2cortex as mc
import nibabel as nb
import numpy as np
import pytest
import toy
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from mp2cortex.derivatives import layout, precision
from mp2cortex.derivatives.stored import Stored
from mp2cortex.model.scan import Options
from mp2cortex.model.volume import Volume
from scipy import ndimage

pytestmark = pytest.mark.filterwarnings("ignore:quality")

MAPS = ("t1", "gm", "wm", "csf", "thickness", "depth", "gwr")


@pytest.fixture(scope="module")
def saved(measured_head, tmp_path_factory):
    out = tmp_path_factory.mktemp("precision")
    mc.Result(measured_head).save(out)
    return Stored.at(out)


def file_of(stored, role):
    return layout.beside(stored.path, stored.provenance["volumes"][role])


def in_memory(measurement, role):
    return (measurement.signals[role[7:]] if role.startswith("signal_") else getattr(measurement, role)).data


@pytest.mark.parametrize("role", [*MAPS, "signal_inv1", "signal_b1"])
def test_all_readers_agree_and_zero_stays_zero(saved, measured_head, role):
    ours = saved.volume(role).data
    assert ours.dtype == np.float32
    np.testing.assert_array_equal(nb.load(file_of(saved, role)).get_fdata(), ours)
    np.testing.assert_array_equal(itk.array_from_image(itk.imread(file_of(saved, role))).T, ours)
    assert not ours[in_memory(measured_head, role) == 0].any()


def test_no_value_is_off_by_a_tenth_of_its_noise(saved, measured_head, simulated_head):
    truth, found = simulated_head.truth, measured_head
    white = ndimage.binary_erosion(truth.wm.data > 0.99)
    mixed = (np.abs(truth.gm.data - 0.5) < 0.3) & (truth.cortex.data > 0)

    def spread(values):
        return 1.4826 * np.median(np.abs(values - np.median(values)))

    def error(role):
        return np.abs(saved.volume(role).data - in_memory(found, role))

    # The simulator's own noise: white matter is 500 at an SNR of 30, and the B1+ map has 1 %.
    assert error("signal_inv1").max() < 0.1 * 500 / 30
    assert error("signal_b1").max() < 0.1 * 0.01
    # White matter has the least noise, also relative to its T1.
    noise = spread((found.t1.data - truth.t1.data)[white])
    assert (error("t1") < 0.1 * noise * np.maximum(found.t1.data, 1)).all()
    for role in ("gm", "wm", "csf"):
        assert error(role).max() < 0.1 * spread((found.gm.data - truth.gm.data)[mixed])
    # Rescans differ by 0.05 mm, which in a cortex of 2.5 mm is 0.02 of depth.
    assert error("thickness").max() < 0.1 * 0.05 / np.sqrt(2) and error("depth").max() < 0.1 * 0.02


def test_the_scan_the_sum_of_fractions_and_the_extent_of_cortex_stay(saved, measured_head):
    loaded = saved.measurement()
    for name in ("inv1", "inv2"):
        np.testing.assert_array_equal(getattr(loaded.scan, name).data, getattr(measured_head.scan, name).data)
    before, after = (m.gm.data + m.wm.data + m.csf.data for m in (measured_head, loaded))
    whole = np.abs(before - 1) < 1e-6
    # Two fractions that add up to 1 within single precision can both lie on a tie.
    assert whole.sum() > 100_000 and (after[whole] != 1).mean() < 1e-4
    for inside in (lambda m: m.thickness.data > 0, lambda m: (m.depth.data > 0) & (m.depth.data < 1)):
        np.testing.assert_array_equal(inside(loaded), inside(measured_head))


def test_saving_again_gives_the_same_bytes(tmp_path):
    first = mc.Result(toy.with_surfaces(toy.measurement())).write(tmp_path / "first")
    second = mc.Result.load(tmp_path / "first").write(tmp_path / "second")
    assert [file.name for file in first] == [file.name for file in second]
    differing = [a.name for a, b in zip(first, second, strict=True) if a.read_bytes() != b.read_bytes()]
    # The report's pictures were drawn before the rounding.
    assert set(differing) <= {"sub-01_report.html", "sub-01_provenance.json"}


def test_meshes_stay_and_their_maps_keep_three_digits(tmp_path):
    head = toy.with_surfaces(toy.measurement())
    half, random = head.surfaces["L"], np.random.default_rng(0)
    maps = {name: np.exp(random.normal(0, 3, len(half.regions))).astype(np.float32) for name in ("area", "curv")}
    maps["thickness"] = half.maps["thickness"] * random.uniform(0.5, 1.5, len(half.regions)).astype(np.float32)
    mc.Result(replace(head, surfaces=head.surfaces | {"L": replace(half, maps=maps)})).save(tmp_path)
    loaded = mc.Result.load(tmp_path).surfaces["L"]
    for name in ("white", "pial", "midthickness", "sphere"):
        np.testing.assert_array_equal(loaded.meshes[name], half.meshes[name].astype(np.float32))
    np.testing.assert_allclose(loaded.maps["thickness"], maps["thickness"], atol=1e-3, rtol=0)
    np.testing.assert_allclose(loaded.maps["area"], maps["area"], rtol=5e-4)


@pytest.mark.parametrize("gain", [1e-6, 1.0, 1e6])
def test_a_signal_is_rounded_by_its_noise_whatever_its_scale_and_outliers(gain):
    head = toy.measurement(t1w=True, noise=0.02)
    signal = head.signals["t1w"].data * np.float32(gain)
    signal[0, 0, 0] *= 1e5
    found = precision.rounded("signal_t1w", head.signals["t1w"].with_data(signal), head).data
    assert 0 < np.abs(found - signal).max() < 0.1 * (0.02 * 4095 * 0.9 * gain)


@given(arrays(np.int32, (2, 2, 2), elements=st.integers(-40_000, 40_000)), st.integers(-140, 4), st.booleans())
def test_integers_are_used_only_where_they_lose_nothing(whole, power, thirds):
    data = (whole * 2.0**power / (3 if thirds else 1)).astype(np.float32)
    stored, slope = precision.as_integers(Volume(data, np.eye(4)))
    np.testing.assert_array_equal(stored.data * np.float32(slope), data)
    if not thirds and -100 < power <= 0 and np.abs(whole).max() < 2**15:
        assert stored.data.dtype == np.int16


def test_a_result_is_far_smaller_than_its_floats(saved, measured_head, tmp_path):
    roles, floats = [*MAPS, "signal_inv1", "signal_b1"], tmp_path / "floats.nii.gz"
    nb.save(nb.Nifti1Image(np.stack([in_memory(measured_head, role) for role in roles], -1), np.eye(4)), floats)
    assert sum(file_of(saved, role).stat().st_size for role in roles) < 0.5 * floats.stat().st_size


def test_the_provenance_lists_every_option(saved):
    assert json.loads(saved.path.read_bytes())["options"].keys() == {field.name for field in fields(Options)}


@pytest.mark.parametrize(
    ("slices", "slope"),
    [((0, 3.0, 0.25), 0.25), ((20000.0, -2.0, 0), 1.0), ((2.0**-9, -60.0, 0), 2.0**-9), ((20000.0, 0.5, 0), None)],
)
def test_slabs_agree_on_one_scale(monkeypatch, slices, slope):
    monkeypatch.setattr("mp2cortex.model.volume.SLAB", 1)
    data = np.float32(slices).reshape(1, 1, 3)
    stored, found = precision.as_integers(Volume(data, np.eye(4)))
    assert (stored.dtype, found) == ((np.int16, slope) if slope else (np.float32, 1.0))
    np.testing.assert_array_equal(stored.data * found, data)
