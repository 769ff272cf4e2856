import itertools

import numpy as np
import pytest
import toy
from mp2cortex import InputError
from mp2cortex.model.volume import Volume
from mp2cortex.simulation.head import smooth_field
from mp2cortex.study.poses import Brain, to_mean_position
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

POSES = [toy.rigid((8, 0, 3), (2, 0, -3)), toy.rigid((-5, 4, 0), (-1.3, 2.4, 0)), toy.rigid((0, -7, -6), (0, -3, 1))]
CORNERS = 35.0 * np.array(list(itertools.product((-1, 1), repeat=3)))


def brain(pose, person=0):
    """A ball of folds, sampled anew in each pose. Its template position is wrong by several mm and degrees."""
    affine = from_matvec(np.eye(3) * 2, [-47] * 3)
    points = apply_affine(np.linalg.inv(pose) @ affine, np.moveaxis(np.indices((48,) * 3), 0, -1))
    folds = 0.7 + 0.3 * smooth_field(np.random.default_rng(person), points, 16)
    tissue = np.asfortranarray(folds * np.clip((38 - np.linalg.norm(points, axis=-1)) / 4, 0, 1), np.float32)
    return Brain(Volume(tissue, affine, f"person {person}"), np.eye(4), str(tissue.sum()))


@pytest.fixture(scope="module")
def brains():
    return [brain(pose) for pose in POSES]


def test_two_scans_meet_half_way(brains):
    found = to_mean_position(brains[:2])
    first, second = (apply_affine(matrix @ pose, CORNERS) for matrix, pose in zip(found, POSES, strict=False))
    # A twentieth of a voxel, well beyond the brain's edge.
    assert np.abs(first - second).max() < 0.1
    turns = [Rotation.from_matrix(matrix[:3, :3]).as_rotvec() for matrix in found]
    np.testing.assert_allclose(turns[0], -turns[1], atol=1e-9)
    np.testing.assert_allclose((found[0] @ POSES[0])[:3, 3], (POSES[0] + POSES[1])[:3, 3] / 2, atol=0.05)


def test_three_scans_meet_in_one_place_in_any_order(brains):
    found = to_mean_position(brains)
    places = [apply_affine(matrix @ pose, CORNERS) for matrix, pose in zip(found, POSES, strict=True)]
    assert np.ptp(places, axis=0).max() < 0.1
    np.testing.assert_array_equal(to_mean_position(brains[::-1]), found[::-1])


def test_another_person_is_refused(brains):
    with pytest.raises(InputError, match=r"person \d and person \d do not look like one person"):
        to_mean_position([brains[0], brain(POSES[1], person=1)])
