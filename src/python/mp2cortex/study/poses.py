"""Rigid alignment of one person's scans in their mean position, which favours none of them."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import linalg

from ..base.errors import InputError
from ..imageops.grids import coarsened, resample, subsampled, world_points
from ..model.segmentation import Segmentation
from ..model.volume import Array, Volume
from ..segmentation.registration import align_rigid

#: Aligned scans of one head correlate by over 0.95, and different heads by under 0.65: their folds differ.
SAME_PERSON = 0.8
#: mm of room around the brain, for a rigid fit to move in.
MARGIN = 10.0
#: A fraction of tissue above this is brain: interpolation leaves less in the CSF.
TRACE = 0.05


@dataclass(frozen=True)
class Brain:
    """What alignment needs of a measurement."""

    #: 1 in WM, 0.5 in GM and 0 elsewhere: the same whatever the sequence and its bias field.
    tissue: Volume
    to_template: Array
    #: Orders scans by their content, so that even rounding does not depend on the order in which they were given.
    digest: str

    @classmethod
    def of(cls, gm: Volume, wm: Volume, segmentation: Segmentation, name: str) -> "Brain":
        if segmentation.is_slab:
            raise InputError(f"{name} is a slab, and only whole brains can be aligned")
        box = segmentation.structures.bounding_box(margin=MARGIN)
        gm, wm = gm.cropped(box), wm.cropped(box)
        tissue = Volume(wm.data + gm.data / 2, wm.affine, name)
        digest = hashlib.sha256(tissue.data.T.ravel().data)
        digest.update(tissue.affine.tobytes())
        return cls(tissue, segmentation.to_template, digest.hexdigest())

    @property
    def mask(self) -> Volume:
        return self.tissue.with_data((self.tissue.data > TRACE).astype(np.uint8))

    @property
    def centre(self) -> Array:
        """Of the template, in the scan's world."""
        return np.asarray(np.linalg.inv(self.to_template)[:3, 3])


def _rigid(matrix: Array, centre: Array) -> Array:
    """The nearest rigid transform that takes `centre` to the same place."""
    rigid = np.eye(4)
    rigid[:3, :3] = linalg.polar(matrix[:3, :3])[0]
    rigid[:3, 3] = matrix[:3, 3] + (matrix[:3, :3] - rigid[:3, :3]) @ centre
    return rigid


def mean_transform(matrices: Sequence[Array], centre: Array) -> Array:
    """The mean of rigid transforms of a brain at `centre`. For two, it is half-way in both angle and position."""
    return _rigid(np.mean(matrices, axis=0), centre)


def _align(a: Brain, b: Brain) -> Array:
    """From the world of `a` to that of `b`: the mean of both directions of fitting."""
    if a.digest == b.digest:
        return np.eye(4)
    start = _rigid(np.linalg.inv(b.to_template) @ a.to_template, a.centre)
    forward = align_rigid(a.tissue, b.tissue, a.mask, start)
    backward = align_rigid(b.tissue, a.tissue, b.mask, np.linalg.inv(start))
    matrix = mean_transform([forward, np.linalg.inv(backward)], a.centre)

    first = coarsened(a.tissue, 2.0)
    second = resample(coarsened(b.tissue, 2.0), first, matrix).data
    both = (first.data > TRACE) & (second > TRACE)
    likeness = np.corrcoef(first.data[both], second[both])[0, 1] if both.sum() > 2 else 0.0
    if not likeness >= SAME_PERSON:
        raise InputError(
            f"{a.tissue.name} and {b.tissue.name} do not look like one person: aligned, their tissues correlate by "
            f"{likeness:.2f}, where at least {SAME_PERSON} is expected. Is one of them mirrored, or someone else's?"
        )
    return matrix


def to_mean_position(brains: Sequence[Brain]) -> list[Array]:
    """For each brain, the rigid transform from its world to the mean position of all."""
    order = sorted(range(len(brains)), key=lambda index: brains[index].digest)
    between: dict[tuple[int, int], Array] = {(index, index): np.eye(4) for index in order}
    for a, b in combinations(order, 2):
        between[a, b] = _align(brains[a], brains[b])
        between[b, a] = np.linalg.inv(between[a, b])
    # The first only lends its coordinates: each pose is the mean over the routes through every scan.
    first = order[0]
    centre = world_points(subsampled(brains[first].mask, 4.0)).mean(axis=0)
    poses = {end: mean_transform([between[via, end] @ between[first, via] for via in order], centre) for end in order}
    mean = mean_transform(list(poses.values()), centre)
    return [mean @ np.linalg.inv(poses[index]) for index in range(len(brains))]


def common_grid(brains: Sequence[Brain], poses: Sequence[Array], margin: float) -> Volume:
    """An empty volume `margin` mm around every brain in its pose, with cubic voxels of the finest scan's volume."""
    step = min(brain.tissue.voxel_volume for brain in brains) ** (1 / 3)
    clouds = [
        apply_affine(pose, world_points(subsampled(one.mask, 2.0))) for pose, one in zip(poses, brains, strict=True)
    ]
    points = np.concatenate(clouds)
    shape = np.ceil((np.ptp(points, axis=0) + 2 * margin) / step).astype(int)
    return Volume(np.broadcast_to(np.uint8(0), shape), from_matvec(np.eye(3) * step, points.min(axis=0) - margin))
