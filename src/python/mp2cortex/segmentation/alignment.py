"""Finding the template's brain in a head."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from ..errors import InputError
from ..imageops.grids import coarsened, resample, subsampled, world_points
from ..imageops.morphology import dilate, large_components
from ..volume import Array, Volume
from . import template
from .head import evened, levelled
from .registration import Fit, Level, Samples, Warp, translation, warp

#: The template is larger than a typical brain, by about this factor along each axis.
TYPICAL_SCALE = 0.92
#: From a toddler's brain to the largest adult's, relative to the template.
SCALE_RANGE = (0.65, 1.25)
#: From the top of the scalp down to the centre of the brain, mm.
CROWN_TO_CENTRE = 82.0
#: No one lies in a head coil further than this from upright, in degrees. Beyond it, the header is wrong.
GREATEST_TILT = 60.0
#: The least correlation of a brain with the template after the affine fit.
LEAST_CORRELATION = 0.55
#: Wrong poses stay well below this, so a fit that reaches it needs no second attempt.
GOOD_CORRELATION = 0.65
#: Beyond this many mm under the surface, the template must explain a sixth of the variance. In a brain it is over half.
INTERIOR, LEAST_INNER_CORRELATION = 10.0, 0.4
#: The least share of the template's brain that must be within the image.
LEAST_OVERLAP = 0.7
#: The template is compared up to this many mm outside its brain, where CSF and bone are dark.
RIM = 3.0
#: With age the ventricles grow by up to this many mm, so the fit leaves out what lies that near them.
VENTRICLE_GROWTH = 10.0

LEVELS = (Level(8.0, 30, 10.0, 4.0), Level(4.0, 40, 5.0, 2.0), Level(2.0, 15, 3.0, 1.0))


def align_affine(head: Volume) -> Fit:
    """Fit the template to a T1-weighted head with a dark background. The matrix takes the template to the head.

    Raises InputError when the image holds no whole, upright brain.
    """
    if head.data.min() == head.data.max():
        raise InputError(f"{head.name} has no contrast")
    fits = []
    for picture in (levelled, evened):
        fits.append(_search(picture(head)))
        if _merit(fits[-1]) >= GOOD_CORRELATION:
            break
    best = max(fits, key=_merit)
    _check(best, head.name)
    return best


def _search(head: Volume) -> Fit:
    coarse, samples = coarsened(head, 6.0), _samples(6.0)
    sparse = _samples(6.0, every=5)
    poses = [sparse.fit(coarse, start, rigid=True, iterations=15) for start in _starts(coarse, samples.centre)]
    poses = sorted(poses, key=_merit, reverse=True)[:6]
    best = max((samples.fit(coarse, pose.matrix, rigid=False, iterations=20) for pose in poses), key=_merit)
    if _merit(best) > 0:
        best = _samples(4.0).fit(coarsened(head, 4.0), best.matrix, rigid=False, iterations=25)
        # Any ball of the right size matches the outline. Only a brain matches the inside too.
        inside = _samples(4.0, depth=INTERIOR).fit(coarsened(head, 4.0), best.matrix, rigid=True, iterations=1)
        if inside.correlation < LEAST_INNER_CORRELATION:
            best = replace(best, correlation=inside.correlation)
    return best


def refine_affine(tissue: Volume, to_template: Array) -> Array:
    """Improve `to_template` on `tissue`, which is as for `align_nonlinear`.

    In a whole head, the scalp and the dark GM of UNI make the template shrink by a few per cent.
    """
    image = coarsened(_template_tissue(), 4.0)
    samples = Samples(image, _reliable(image, -2 * RIM))
    fit = samples.fit(coarsened(tissue, 4.0), np.linalg.inv(to_template), rigid=False, iterations=15)
    return np.linalg.inv(fit.matrix) if _merit(fit) > 0 else to_template


def align_nonlinear(tissue: Volume, to_template: Array) -> Warp:
    """Warp the template to `tissue`, which is 0 for CSF and all outside the brain, 0.5 for GM and 1 for WM."""
    return warp(tissue, _template_tissue(), to_template, LEVELS)


def agreement(tissue: Volume, to_template: Array) -> float:
    """The correlation at 4 mm of the template with `tissue`, which is as for `align_nonlinear`, after the affine."""
    expected = coarsened(_template_tissue(), 4.0)
    found = resample(coarsened(tissue, 4.0), expected, np.linalg.inv(to_template))
    inside = _reliable(expected, -RIM)
    return float(np.corrcoef(expected.data[inside], found.data[inside])[0, 1].round(4))


@cache
def _template_tissue() -> Volume:
    t1, gm, wm, depth = (template.load(name).data for name in ("t1", "gm", "wm", "depth"))
    pure = [(gm + wm < 0.1) & (depth > 10), gm > 0.85, wm > 0.95]
    tissue = np.interp(t1, [np.median(t1[voxels]) for voxels in pure], [0, 0.5, 1])
    return template.load("t1").with_data(np.asfortranarray(tissue, np.float32))


def _reliable(grid: Volume, depth: float) -> Array:
    """The voxels of a grid in the template's world that lie deeper than `depth`, and away from the ventricles."""
    reliable: Array = (resample(template.load("depth"), grid).data > depth) & ~resample(
        _aging(), grid, nearest=True
    ).data
    return reliable


@cache
def _aging() -> Volume:
    parts = subsampled(template.load("parts"), 2.0)
    return parts.with_data(dilate(parts.data == template.Part.VENTRICLES, VENTRICLE_GROWTH, parts.spacing))


def _samples(spacing: float, every: int = 1, depth: float = -RIM) -> Samples:
    image = coarsened(template.load("t1"), spacing)
    mask = _reliable(image, depth)
    return Samples(image, mask & (np.indices(mask.shape).T @ [1, 2, 3] % every == 0).T)


def _starts(head: Volume, centre: Array) -> Iterator[Array]:
    """Upright poses with the chin up and down, then the other 23 ways to lay out the axes, to notice a wrong header."""
    points = world_points(head.with_data(large_components(head.data > 0.25)))
    nods = [Rotation.from_euler("x", angle, degrees=True) for angle in (0, -25, 25)]
    turns = [turn for turn in Rotation.create_group("O") if turn.magnitude() > 0.1]
    for turn, lift in [*product(nods, (0.0, 15.0, -15.0)), *product(turns, (0.0,))]:
        up = turn.apply([0, 0, 1]) if turn.magnitude() > 1 else np.array([0.0, 0.0, 1.0])
        heights = (points * up).sum(axis=1)
        level = np.percentile(heights, 99.9) - CROWN_TO_CENTRE
        middle = points[heights > level].mean(axis=0)
        matrix = translation(middle + up * (level + lift - middle @ up))
        matrix[:3, :3] = turn.as_matrix() * TYPICAL_SCALE
        yield matrix @ translation(-centre)


def _merit(fit: Fit) -> float:
    """The correlation, unless the fit has left the image or is no brain's shape."""
    scales = np.linalg.svd(fit.matrix[:3, :3], compute_uv=False)
    plausible = SCALE_RANGE[0] < scales.min() and scales.max() < SCALE_RANGE[1] and np.linalg.det(fit.matrix) > 0
    return fit.correlation * min(fit.overlap / LEAST_OVERLAP, 1.0) if plausible else 0.0


def _check(fit: Fit, name: str) -> None:
    if _merit(fit) < LEAST_CORRELATION or fit.overlap < LEAST_OVERLAP:
        raise InputError(
            f"found no whole brain in {name}: the template matches it with a correlation of {_merit(fit):.2f}, and "
            f"{fit.overlap:.0%} of the template is within the image. It must be a T1-weighted human head with the "
            "right voxel size in its header; for a slab, give --mask"
        )
    left, _, right = np.linalg.svd(fit.matrix[:3, :3])
    tilt = np.degrees(Rotation.from_matrix(left @ right).magnitude())
    if tilt > GREATEST_TILT:
        raise InputError(
            f"the head in {name} is upside down or on its side: it is turned by {tilt:.0f} degrees from upright. "
            "The orientation in its header is wrong, so left and right cannot be trusted either: correct the header"
        )
