"""The warp to the asymmetric template that fMRIPrep uses. Measuring uses the symmetric one, which favours no side."""

from ..model.volume import Array, Volume
from ..model.warp import Warp
from . import template
from .alignment import LEVELS
from .registration import warp

ASYMMETRIC_SPACE = "MNI152NLin2009cAsym"


def to_asymmetric_template(gm: Volume, wm: Volume, affine: Array) -> Warp:
    """From the fractions of a brain, whatever its contrast was, and its `affine` to the symmetric template.

    The field keeps the nodes on which it was fitted: with half as many, people's gyri overlap less in the template.
    """
    tissue = gm.with_data(gm.data / 2 + wm.data)
    return warp(tissue, template.load("asymmetric"), affine, LEVELS).compact(LEVELS[-1].spacing)
