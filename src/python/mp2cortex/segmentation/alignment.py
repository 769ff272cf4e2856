"""Template registration: a search by masked normalised cross-correlation (Padfield 2012), then affine fits.

The search sees the head without its scalp, whose outline would pass for the brain's. The fits use local correlation,
so that neither shading nor a lesion leads them astray.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import fft
from scipy.spatial.transform import Rotation

from ..base.errors import InputError
from ..imageops.grids import coarsened, resample, smooth
from ..model.brain import GREATEST_TILT
from ..model.volume import Array, Volume
from ..model.warp import Warp
from . import template
from .head import MILD, STRONG, equalised, without_scalp
from .registration import Fit, Level, Samples, translation, warp

# Constants without a stated origin are empirical.
#: From a small child's brain to an adult's, relative to the template, which is larger than most along each axis.
START_SCALES = (0.7, 0.8, 0.92)
#: Degrees. The starting angles; yaw takes those of roll. A rigid fit converges from about 20 degrees away.
PITCHES, ROLLS = (0.0, -28.0, 28.0), (0.0, -18.0, 18.0)
#: mm. The step between the shifts that are tried, which leaves every brain within reach of a rigid fit.
SEARCH_SPACING = 10.0
#: Along an axis. It bounds the time that an image far larger than a head takes.
MOST_SHIFTS = 64
#: mm. The template fits into a cube of this side however it is turned.
TEMPLATE_EXTENT = 190.0
#: mm of air added to the image, since the shifts wrap around: more than a whole brain can overhang it by.
SEARCH_PADDING = 30.0
#: A part of the equalised head that varies by less than this is air, whose correlation would be rounding error.
FLAT = 0.05
#: At each size, how many of the search's best poses go on to a rigid fit, and how many of those to an affine one.
RIGID_FITS, AFFINE_FITS = 12, 2
#: A fit takes one in so many voxels: about 900 for a rigid one, 3000 for an affine one and 14000 for the last.
RIGID_STRIDE, AFFINE_STRIDE, INTERIOR_STRIDE, FINE_STRIDE = 11, 3, 7, 17
#: From a toddler's brain to the largest adult's, relative to the template.
SCALE_RANGE = (0.65, 1.25)
#: mm under the edge of the template's brain, beyond which its outline has no part in the match.
INTERIOR = 10.0
#: The least local correlation of a brain with the template, both of the whole and of the interior. Chosen on the real
#: heads: they have 0.5 to 0.75, and over 0.45 with a cavity of 100 ml. Other contrasts and textures have under 0.3.
LEAST_CORRELATION = 0.38
#: No wrong pose reaches this, so the search ends at the first fit that does.
SURE_CORRELATION = 0.48
#: The least share of the template's brain that must be within the image.
LEAST_OVERLAP = 0.7
#: mm of dark CSF and bone around the template's brain that take part in the match: with the scalp, and without it.
RIM, WIDE_RIM = 3.0, 6.0
#: With age the ventricles grow by up to this many mm, so the fit leaves out what lies that near them.
VENTRICLE_GROWTH = 10.0

#: The pyramid of the non-linear fit.
LEVELS = (Level(8.0, 30, 10.0, 4.0), Level(4.0, 40, 5.0, 2.0), Level(2.0, 15, 3.0, 1.0))
#: mm. The spacings of the search, of the checks and of the last fit.
COARSE, MEDIUM, FINE = 6.0, 4.0, 2.0
#: Gauss-Newton steps: of a fit that leads to another, of a candidate, and of a final one. More change nothing.
LEADING_STEPS, CANDIDATE_STEPS, FINAL_STEPS = 10, 12, 15
#: The template's probabilities beyond which a voxel is pure: tissue in the ventricles, GM and WM.
PURE_CSF, PURE_GM, PURE_WM = 0.1, 0.85, 0.95


def align_affine(head: Volume) -> Fit:
    """Fit the template to a T1-weighted head with a dark background. The matrix takes the template to the head.

    Raises InputError when the image holds no whole, upright brain.
    """
    if head.data.min() == head.data.max():
        raise InputError(f"{head.name} has no contrast")
    fits = []
    for rotations, rounds in product((_upright(), _other_layouts()), (MILD, STRONG)):
        picture = equalised(head, rounds)
        fits.append(_finished(picture, _search(picture, rotations).matrix))
        if _match(fits[-1]) > SURE_CORRELATION:
            break
    fit = max(fits, key=_match)
    _check(fit, head.name)
    return fit


def _finished(picture: Volume, start: Array) -> Fit:
    """The fit at 2 mm. Its correlation is the lower of the whole brain's and the interior's."""
    # Bone is grey in a UNI, and the template would shrink away from it: the rim counts only where it helps the match.
    fits = {
        depth: _samples(FINE, FINE_STRIDE, depth).fit(picture, start, rigid=False, iterations=FINAL_STEPS)
        for depth in (-RIM, 0.0)
    }
    depth = max(fits, key=lambda depth: fits[depth].correlation)
    coarse = coarsened(picture, MEDIUM)
    fit, inside = (_samples(MEDIUM, 1, deeper).match(coarse, fits[depth].matrix) for deeper in (depth, INTERIOR))
    # Any ball of the right size matches the outline. Only a brain matches the inside too.
    return replace(fit, correlation=min(fit.correlation, inside.correlation))


def _search(head: Volume, rotations: list[Array]) -> Fit:
    """The best affine fit at 4 mm. Each size has its own candidates, or those that fill the skull would prevail."""
    opened = without_scalp(head)
    coarse, blurred = coarsened(opened, COARSE), smooth(coarsened(opened, MEDIUM), SEARCH_SPACING / 3)
    sparse, samples = _samples(COARSE, RIGID_STRIDE, -WIDE_RIM), _samples(COARSE, AFFINE_STRIDE, -WIDE_RIM)
    interior, medium = _samples(MEDIUM, INTERIOR_STRIDE, INTERIOR), coarsened(head, MEDIUM)

    def score(fit: Fit) -> float:
        return _match(fit) * interior.match(medium, fit.matrix).correlation

    def posed(start: Array) -> tuple[float, Array]:
        pose = sparse.fit(coarse, start, rigid=True, iterations=CANDIDATE_STEPS)
        return score(pose), pose.matrix

    def stretched(pose: Array) -> Fit:
        # The outline converges from further away. The interior comes last, since it cannot be drawn to the scalp.
        rough = samples.fit(coarse, pose, rigid=False, iterations=LEADING_STEPS)
        return interior.fit(medium, rough.matrix, rigid=False, iterations=CANDIDATE_STEPS)

    poses = []
    for scale in START_SCALES:
        poses += _best(map(posed, _best(_search_shifts(blurred, scale, rotations), RIGID_FITS)), AFFINE_FITS)
    return max(map(stretched, poses), key=_match)


def _best(scored: Iterable[tuple[float, Array]], count: int) -> list[Array]:
    return [matrix for _, matrix in sorted(scored, key=lambda pair: -pair[0])[:count]]


def refine_affine(tissue: Volume, to_template: Array) -> Array:
    """Improve `to_template` on `tissue`, which is as for `align_nonlinear`.

    In a whole head, the scalp and the dark GM of UNI make the template shrink by a few per cent.
    """
    image = coarsened(_template_tissue(), MEDIUM)
    samples = Samples(image, _reliable(image, -2 * RIM))
    fit = samples.fit(coarsened(tissue, MEDIUM), np.linalg.inv(to_template), rigid=False, iterations=FINAL_STEPS)
    return np.linalg.inv(fit.matrix) if _match(fit) > 0 and _is_plausible(fit) else to_template


def align_nonlinear(tissue: Volume, to_template: Array) -> Warp:
    """Warp the template to `tissue`, which is 0 for CSF and all outside the brain, 0.5 for GM and 1 for WM."""
    return warp(tissue, _template_tissue(), to_template, LEVELS)


def agreement(tissue: Volume, to_template: Array) -> float:
    """The correlation at 4 mm of the template with `tissue`, which is as for `align_nonlinear`, after the affine."""
    expected = coarsened(_template_tissue(), MEDIUM)
    found = resample(coarsened(tissue, MEDIUM), expected, np.linalg.inv(to_template))
    inside = _reliable(expected, -RIM)
    return float(np.corrcoef(expected.data[inside], found.data[inside])[0, 1].round(4))


@cache
def _template_tissue() -> Volume:
    t1, gm, wm, depth = (template.load(name).data for name in ("t1", "gm", "wm", "depth"))
    pure = [(gm + wm < PURE_CSF) & (depth > INTERIOR), gm > PURE_GM, wm > PURE_WM]
    tissue = np.interp(t1, [np.median(t1[voxels]) for voxels in pure], [0, 0.5, 1])
    return template.load("t1").with_data(np.asfortranarray(tissue, np.float32))


def _reliable(grid: Volume, depth: float) -> Array:
    """The voxels of a grid in the template's world that lie deeper than `depth`, and away from the ventricles."""
    ventricles = resample(template.near_ventricles(VENTRICLE_GROWTH), grid, nearest=True)
    reliable: Array = (resample(template.load("depth"), grid).data > depth) & ~ventricles.data
    return reliable


@cache
def _samples(spacing: float, stride: int, depth: float) -> Samples:
    """One in `stride` of the template's voxels of `spacing` mm that lie deeper than `depth`, spread evenly."""
    image = coarsened(template.load("t1"), spacing)
    mask = _reliable(image, depth)
    x, y, z = np.ix_(*(np.arange(size, dtype=np.int16) for size in mask.shape))
    return Samples(image, mask & ((x + 2 * y) % stride == -3 * z % stride))


@cache
def _blurred_template() -> tuple[Volume, Volume]:
    """The image and its mask, for the search over shifts."""
    t1 = smooth(coarsened(template.load("t1"), MEDIUM), SEARCH_SPACING / 3)
    return t1, t1.with_data(_reliable(t1, -WIDE_RIM))


@cache
def _upright() -> list[Array]:
    return list(Rotation.from_euler("xyz", list(product(PITCHES, ROLLS, ROLLS)), degrees=True).as_matrix())


@cache
def _other_layouts() -> list[Array]:
    """To notice a wrong header: the 23 other layouts of the axes, with the chin up and down."""
    pitches = [Rotation.from_euler("x", pitch, degrees=True).as_matrix() for pitch in PITCHES]
    layouts = [layout for layout in Rotation.create_group("O").as_matrix() if not np.allclose(layout, np.eye(3))]
    return [layout @ pitch for layout, pitch in product(layouts, pitches)]


def _search_shifts(head: Volume, scale: float, rotations: list[Array]) -> list[tuple[float, Array]]:
    """For each rotation of the template at `scale`, its best correlation with `head` over all shifts, and that matrix.

    The sums under the template's mask come for all shifts at once, as cross-correlations by Fourier transform.
    """
    corners = apply_affine(head.affine, list(product(*((0, size - 1) for size in head.shape))))
    extent = np.maximum(np.ptp(corners, axis=0) + SEARCH_PADDING, TEMPLATE_EXTENT)
    spacing = max(SEARCH_SPACING, extent.max() / MOST_SHIFTS)
    shape = np.array([fft.next_fast_len(int(length / spacing) + 1, real=True) for length in extent])
    grid = Volume(np.zeros(shape, np.float32), from_matvec(np.eye(3) * spacing, corners.min(axis=0)))
    image = resample(head, grid).data
    spectrum, squares = fft.rfftn(image), fft.rfftn(image * image)

    (t1, inside), centre = _blurred_template(), _samples(COARSE, AFFINE_STRIDE, -RIM).centre
    side = int(TEMPLATE_EXTENT / spacing) + 1
    box = Volume(np.zeros((side,) * 3, np.float32), from_matvec(np.eye(3) * spacing, [-(side // 2) * spacing] * 3))

    def placed(turn: Array) -> tuple[float, Array]:
        matrix = from_matvec(turn * scale) @ translation(-centre)
        back = np.linalg.inv(matrix)
        mask, values = resample(inside, box, back, nearest=True).data, resample(t1, box, back).data
        count = max(int(mask.sum()), 1)
        values = (values - (values * mask).sum() / np.float32(count)) * mask
        pattern, window = (fft.rfftn(part, grid.shape).conj() for part in (values, mask.astype(np.float32)))
        products, total, power = (
            fft.irfftn(part, grid.shape) for part in (spectrum * pattern, spectrum * window, squares * window)
        )
        spread = np.maximum(power - total * total / count, FLAT**2 * count)
        correlation = products / np.sqrt(spread * max(float(np.square(values).sum()), FLAT**2))
        best = np.array(np.unravel_index(correlation.argmax(), grid.shape))
        return float(correlation.max()), translation(apply_affine(grid.affine, (best + side // 2) % shape)) @ matrix

    return [placed(turn) for turn in rotations]


def _match(fit: Fit) -> float:
    """The correlation, less in proportion where the fit has left the image."""
    return fit.correlation * min(fit.overlap / LEAST_OVERLAP, 1.0)


def _scales(fit: Fit) -> Array:
    """The greatest, middle and least stretch of the template."""
    scales: Array = np.linalg.svd(fit.matrix[:3, :3], compute_uv=False)
    return scales


def _is_plausible(fit: Fit) -> bool:
    """Whether the fit has a brain's size and shape."""
    greatest, _, least = _scales(fit)
    return bool(SCALE_RANGE[0] < least and greatest < SCALE_RANGE[1] and np.linalg.det(fit.matrix) > 0)


def _check(fit: Fit, name: str) -> None:
    if _match(fit) < LEAST_CORRELATION or fit.overlap < LEAST_OVERLAP:
        raise InputError(
            f"found no whole brain in {name}: the template matches it with a correlation of {_match(fit):.2f}, and "
            f"{fit.overlap:.0%} of the template is within the image. Likely causes: it is not T1-weighted (T2, FLAIR, "
            "proton density, one inversion of MP2RAGE, or a T1 map, which needs --t1map) or no human head; the voxel "
            "size in its header is wrong; it is mostly noise; a lesion or resection takes most of a hemisphere; or it "
            "is a slab, which needs --mask"
        )
    if not _is_plausible(fit):
        greatest, _, least = _scales(fit)
        raise InputError(
            f"found no whole brain in {name}: the best match is {least:.2f} to {greatest:.2f} times as long as the "
            f"template, where a brain is {SCALE_RANGE[0]} to {SCALE_RANGE[1]}. Check the voxel size in its header"
        )
    left, _, right = np.linalg.svd(fit.matrix[:3, :3])
    tilt = np.degrees(Rotation.from_matrix(left @ right).magnitude())
    if tilt > GREATEST_TILT:
        raise InputError(
            f"the head in {name} is upside down or on its side: it is turned by {tilt:.0f} degrees from upright. "
            "The orientation in its header is wrong, so left and right cannot be trusted either: correct the header"
        )
