import numpy as np
import pytest
from mp2cortex import InputError
from mp2cortex.model.segmentation import Structure
from mp2cortex.model.volume import Volume
from mp2cortex.parcellation import volume_atlas as regions
from mp2cortex.segmentation.cortex_labels import by_gyrus


def row(values, dtype):
    return np.asfortranarray(np.array(values, dtype).reshape(-1, 1, 1))


def test_no_region_crosses_a_sulcus():
    scale = Volume(row([3, 3, 2, 2, 1, 1, 2, 2, 3, 3], "f4"), np.eye(4))
    misplaced = row([5, 5, 5, 5, 5, 5, 5, 5, 9, 9], "f4")
    found = by_gyrus(misplaced, scale, row([Structure.LEFT_CEREBRUM] * 10, "u1"))
    assert found.ravel().tolist() == [5] * 5 + [9] * 5


def test_a_label_on_both_sides_becomes_two_regions():
    structures = row([Structure.LEFT_CEREBRUM] * 10 + [Structure.RIGHT_CEREBRUM] * 10, "u1")
    labels = Volume(row([0] * 6 + [7] * 14, "i4"), np.eye(4))
    found, names = regions.from_atlas(labels, {7: "motor"}, structures > 0, structures)
    expected = [("unknown", "L")] * 3 + [("motor", "L")] * 7 + [("motor", "R")] * 10
    assert [names[label] for label in found.ravel()] == expected
    assert names[7] == ("motor", "R")


def test_an_atlas_that_misses_the_cortex_is_refused():
    structures = row([Structure.LEFT_CEREBRUM] * 5 + [0] * 15, "u1")
    with pytest.raises(InputError, match="is it in the space"):
        regions.from_atlas(Volume(row([0] * 19 + [1], "i4"), np.eye(4)), {}, structures > 0, structures)
