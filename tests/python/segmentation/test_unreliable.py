"""Poor signal is marked where it is, with its cause, and kept out of the regional table."""

from dataclasses import replace

import mp2cortex as mc
import numpy as np
import pytest
from mp2cortex import pipeline
from mp2cortex.derivatives.stored import Stored
from mp2cortex.imageops.grids import world_points
from mp2cortex.model.scan import Options
from mp2cortex.preprocessing.combination import combine, signal_pair
from mp2cortex.stages.anatomy import given_anatomy
from mp2cortex.stages.cortex import measure_thickness, tabulate_regions
from mp2cortex.stages.head import placed

pytestmark = pytest.mark.filterwarnings("ignore:quality")

VOLUMES = Options(surfaces=False)
#: mm. A patch of poor signal, as large as a real hole under the temporal lobe.
RADIUS = 25.0
PATCHES = {
    "failed inversion": ("supramarginal", "L"),
    "lost contrast": ("supramarginal", "R"),
    "weak signal": ("rostralmiddlefrontal", "L"),
}


def row(measurement, name, side):
    return measurement.statistics.set_index(["name", "hemisphere"]).loc[name, side]


@pytest.fixture(scope="module")
def dropout():
    head = mc.simulate("7T", voxel_size=2, features=["dropout"])
    return head, pipeline.process(head.scan, VOLUMES)


def test_a_sound_head_has_an_empty_mask_and_no_flag(measured_head):
    assert not measured_head.unreliable.data.any()
    assert set(measured_head.statistics.flag) == {""}


@pytest.mark.parametrize(("has_b1", "least"), [(True, 0.98), (False, 0.6)])
def test_a_hole_in_the_transmit_field_is_marked(dropout, has_b1, least):
    """Without a map its rim is not certain, where the inversion has hardly begun to fail."""
    head, found = dropout
    if not has_b1:
        found = pipeline.measure(replace(head.scan, b1=None), found.segmentation, VOLUMES)
    cortex, zone, marked = head.truth.cortex.data > 0.5, head.truth.zones["dropout"].data, found.unreliable.data > 0
    assert marked[cortex & zone].mean() > least
    assert (marked & ~zone)[cortex].mean() < 0.05
    assert row(found, "inferiortemporal", "R").flag == "failed inversion"
    assert row(found, "superiorfrontal", "R").flag == row(found, "cortex", "L").flag == ""


@pytest.mark.parametrize("denoised", [False, True])
def test_uni_alone_shows_the_hole_by_its_noise(dropout, denoised):
    head, found = dropout
    uni = combine(head.scan.uni, head.scan.inv1, head.scan.inv2, None)[0] if denoised else head.scan.uni
    scan = replace(head.scan, uni=uni, inv1=None, inv2=None, b1=None, denoised=denoised)
    found = pipeline.measure(scan, found.segmentation, VOLUMES)
    cortex, zone, marked = head.truth.cortex.data > 0.5, head.truth.zones["dropout"].data, found.unreliable.data > 0
    assert marked[cortex & zone].mean() > 0.4
    assert (marked & ~zone)[cortex].mean() < 0.05
    assert row(found, "inferiortemporal", "R").flag
    not_made = mc.Result(found).quality.not_made
    assert "Weakest signal" in not_made and ("T1 of white matter" in not_made) == denoised


def test_the_map_keeps_what_the_table_leaves_out(dropout):
    _, found = dropout
    key = next(key for key, name in found.segmentation.region_names.items() if name == ("inferiortemporal", "R"))
    region, marked = found.regions.data == key, found.unreliable.data > 0
    # At 2 mm, a tenth of any region's voxels have their centre beyond a boundary, and so no thickness.
    inside, outside = ((found.thickness.data[region & part] > 0).mean() for part in (marked, ~marked))
    assert inside > outside - 0.02 > 0.85
    # Coverage counts the voxels that are mostly GM, which are all but a few of the region's.
    assert row(found, "inferiortemporal", "R").coverage == pytest.approx(1 - marked[region].mean(), abs=0.05)
    anatomy = given_anatomy(found.scan, found.segmentation, None)
    gm, wm = (placed(part, anatomy.head.scan.grid) for part in (found.gm, found.wm))
    marked = measure_thickness(anatomy, gm, wm, VOLUMES).unreliable.mask
    wrong = replace(anatomy, thickness=marked.with_data(np.where(marked.data, np.float32(9), np.float32(2))))
    table = tabulate_regions(wrong, measure_thickness(wrong, gm, wm, VOLUMES), {}, VOLUMES)[1].statistics
    np.testing.assert_allclose(table.thickness_mean.dropna(), 2)


def test_mask_and_flags_are_written_shown_and_read_back(dropout, tmp_path):
    _, found = dropout
    result = mc.Result(found)
    assert "Unreliable cortex" in [check.name for check in result.quality.doubts]
    result.save(tmp_path)
    assert len(list(tmp_path.rglob("*_desc-unreliable_mask.nii.gz"))) == 1
    loaded = mc.Result.load(tmp_path)
    np.testing.assert_array_equal(loaded.unreliable.get_fdata(), found.unreliable.data)
    assert list(loaded.statistics.flag) == list(found.statistics.flag)
    section = Stored.at(tmp_path).report.read_text("utf-8").partition('id="unreliable"')[2].partition("<h2")[0]
    assert all(part in section for part in ("<img", "inferiortemporal", "failed inversion"))
    assert "superiorfrontal" not in section


@pytest.fixture(scope="module")
def patched(measured_head):
    """The sound head with a patch for each cause, measured without a B1+ map, and each voxel's distance from them."""
    scan, keys = measured_head.scan, {name: key for key, name in measured_head.segmentation.region_names.items()}
    points = world_points(scan.grid.with_data(np.ones(scan.grid.shape, bool)))
    s1, s2 = (signal.data for signal in signal_pair(scan.uni, scan.inv1, scan.inv2))
    white = np.median((s1 / np.maximum(s2, 1))[measured_head.wm.data > 0.95]) * s2
    spoiled = {
        "failed inversion": 0.8 * s2,
        "lost contrast": white + 0.25 * (s1 - white),
        "weak signal": s1 + np.random.default_rng(0).normal(0, 0.12, s1.shape) * s2,
    }
    distances = {}
    for cause, region in PATCHES.items():
        centre = world_points(scan.grid.with_data(measured_head.regions.data == keys[region])).mean(axis=0)
        distances[cause] = np.linalg.norm(points - centre, axis=1).reshape(scan.grid.shape)
        s1 = np.where(distances[cause] < RADIUS, spoiled[cause], s1)
    uni, inv1 = (scan.grid.with_data(np.asfortranarray(v, "f4")) for v in (s1 * s2 / (s1**2 + s2**2 + 1e-6), abs(s1)))
    return pipeline.process(replace(scan, uni=uni, inv1=inv1, b1=None), VOLUMES), distances


@pytest.mark.parametrize("cause", PATCHES)
def test_each_cause_is_found_in_its_place_without_a_map(measured_head, patched, cause):
    """Also where the signal is so poor that no cortex was found."""
    found, distances = patched
    cortex, marked = measured_head.regions.data > 0, found.unreliable.data > 0
    # The averages blur a patch's edge by about 10 mm.
    assert marked[cortex & (distances[cause] < RADIUS - 10)].mean() > 0.9
    assert not marked[np.min(list(distances.values()), axis=0) > RADIUS + 20].any()
    assert row(found, *PATCHES[cause]).flag.startswith(cause)
    assert row(found, "lingual", "L").flag == ""


def test_cortex_as_bright_as_white_matter_is_marked_and_the_rest_is_not():
    head = mc.simulate("MPRAGE")
    image, truth = head.scan.t1w, head.truth
    points, outwards = world_points(image.with_data(np.ones(image.shape, bool))), np.array([-0.2, 0.98, 0])
    cortex = truth.cortex.data > 0.5
    crown = points[np.argmax(np.where(cortex.ravel(), points @ outwards, -np.inf))]
    distance = np.linalg.norm(points - (crown - 8 * outwards), axis=1).reshape(image.shape)
    patch = distance < 16
    gray, white = (np.median(image.data[patch & (tissue.data > 0.95)]) for tissue in (truth.gm, truth.wm))
    bright = image.with_data(np.asfortranarray(image.data + np.float32(white - gray) * truth.gm.data * patch))
    found = pipeline.process(replace(head.scan, t1w=bright), VOLUMES)
    marked = found.unreliable.data > 0
    assert marked[cortex & (distance < 10)].mean() > 0.7 and marked[cortex & (distance > 25)].mean() < 0.005
    assert "no white boundary" in set(found.statistics.flag)
