"""Transforms between two worlds, as a registration finds them."""

from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine

from ..model.volume import Array, Volume
from .interpolation import linear_weights


@dataclass(frozen=True, eq=False)
class Displacement:
    """A field of displacements. As in ITK, it is interpolated linearly, and is zero beyond its voxels."""

    grid: Volume
    #: (voxels, 3) in RAS mm, with x running fastest.
    vectors: Array


@dataclass(frozen=True, eq=False)
class Transform:
    """Takes points in RAS mm through each step in turn: a 4 x 4 affine or a field. Without steps they stay."""

    steps: tuple[Array | Displacement, ...] = ()
    #: What to call it in a message.
    name: str = ""

    def __call__(self, points: Array) -> Array:
        for step in self.steps:
            if isinstance(step, Displacement):
                points = points + linear_weights(step.grid, points) @ step.vectors
            else:
                points = apply_affine(step, points)
        return points

    def inverse(self) -> "Transform | None":
        """None if it holds a field."""
        affines = [step for step in self.steps if not isinstance(step, Displacement)]
        steps = tuple(np.linalg.inv(affine) for affine in reversed(affines))
        return Transform(steps, self.name) if len(steps) == len(self.steps) else None
