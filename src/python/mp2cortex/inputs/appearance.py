"""What kind of image this is, by its voxels: users mix up UNI, its denoised copy, T1 maps and the two inversions.

Each test errs towards "an ordinary UNI", because a crop or a phantom must pass.
"""

import numpy as np

from ..model.volume import Array, Volume
from .uni import ENOUGH_TO_JUDGE, sample

#: Millimetres. A head is wider in every direction.
_HEAD_WIDTH = 100.0
#: Millimetres under the skin within which the skull lies, and the least thickness of bone and CSF together.
_SKULL_DEPTH, _SKULL_THICKNESS = 24.0, 3.0
#: Shares of the level of tissue: a voxel is dark below `_DARK`, and tissue above `_TISSUE`.
_DARK, _TISSUE = 0.22, 0.35
#: A share of the level of tissue in INV2, below which there is only noise.
_AIR = 0.08
#: The median U of air is zero. Even mild denoising takes it below this.
_DARK_AIR = -0.25
#: A share of all voxels. Tissue is exactly zero far less often than this, so more zeros are a mask.
MASKED_SHARE = 0.02
#: Cubic millimetres, with a generous mask. A head has over three litres.
_LARGEST_BRAIN = 2.4e6
#: The median of fewer voxels of noise is not sure to a tenth of their spread.
_FEW_VOXELS = 200
#: Voxels. An axis with fewer is the thin one of a slab, and its ends are not air.
_LONG_AXIS = 16
#: Quantiles that stand for the level of tissue, and for the brightest tissue: fat and vessels lie above them.
_TISSUE_QUANTILE, _TOP_QUANTILE = 0.95, 0.99
#: White matter is the brightest quarter or more of the middle of a head, and so holds this quantile.
_WHITE_QUANTILE = 0.9
#: A share of all voxels. With more air than this, the image was not masked, and the air decides.
_AMPLE_AIR = 0.1
#: A share of the border. Noise does not repeat one value so often, and a mask leaves the neck's share at most.
_BLANK_BORDER = 0.7
#: Shares of the lines that must meet a skull. In a stripped brain, sulci look like one to about a quarter of them.
_SKULL_LINES, _SKULL_LINES_STRIPPED = 0.2, 0.5
#: In U. Of noise in air: the greatest distance of its median from zero, and the least step between neighbours.
_NOISE_CENTRE, _NOISE_STEP = 0.05, 0.03
#: A share of the brightest tissue, above which a voxel is part of the head.
_IN_HEAD = 0.25
#: Shares of each axis, around the centre: where lines cross the skull at right angles, and what lies in the brain.
_SQUARE_ON, _BRAIN = 0.3, 0.4
#: Shares of an image's range. The air of UNI lies in its middle, and its quartiles are further apart than the last.
_GREY_AIR, _GREY_SPREAD = (0.35, 0.65), 0.05
#: Voxels. The fewest that give reliable tails of a histogram, and a reliable part of one.
_HISTOGRAM_VOXELS, _PART_VOXELS = 1000, 100
#: CSF's tail of the histogram over the other one: dark in a T1-weighted image, and bright in a T1 map.
_DARK_TAIL, _BRIGHT_TAIL = 1.2, 1.7
#: In U. A T1 map in ms, read on UNI's scale, has white matter of 0.6 to 1.5 s here.
_WHITE_T1 = (-0.36, -0.13)
#: A correlation that only rounding keeps from 1.
_IDENTICAL = 1 - 1e-6
#: In |U|: near the null of INV1, clear of it, and short of the fold, where U stops following the signals.
_AT_NULL, _OFF_NULL, _SHORT_OF_FOLD = 0.1, 0.15, 0.35
#: INV1 near its null is under this share of INV1 clear of it. For INV2 the share is about 1.
_NULL_DEPTH = 0.55
#: Standard deviations. The mean step between independent voxels is 1.13, and far less in any anatomy.
_RANDOM_STEP = 0.9
#: A signal is strong above this share of this quantile, which leaves out air and bone.
_STRONG, _STRONG_QUANTILE = 0.3, 0.97


def _long_axes(volume: Volume) -> list[int]:
    """The axes along which the image is more than a thin slab."""
    return [axis for axis, size in enumerate(volume.shape) if size >= _LONG_AXIS]


def _border(volume: Volume) -> Array:
    faces = [volume.plane(axis, index).ravel() for axis in _long_axes(volume) for index in (0, -1)]
    return np.concatenate(faces) if faces else volume.data.ravel()


def _middle(volume: Volume, width: float) -> tuple[slice, ...]:
    """That share of each long axis, around the centre."""
    margins = [int(size * (1 - width) / 2) * (axis in _long_axes(volume)) for axis, size in enumerate(volume.shape)]
    return tuple(slice(margin, size - margin) for margin, size in zip(margins, volume.shape, strict=True))


def has_dark_air(uni: Volume, inv2: Volume | None, *, follows_magnitudes: bool = False) -> bool:
    """Whether air and bone are dark, as after denoising or in a T1w image. In UNI they are noise around zero.

    A UNI that was masked is dark outside too, but exactly so. It has no skull, or it `follows_magnitudes`.
    """
    if uni.size < ENOUGH_TO_JUDGE or len(_long_axes(uni)) < 2:
        return False
    values = sample(uni.source)
    unmasked = values > values.min()
    if inv2 is not None:
        second = sample(inv2.source)
        air = values[(second > 0) & (second < _AIR * np.quantile(second, _TISSUE_QUANTILE)) & unmasked]
        # A mask may leave few such voxels. If they are dark they may be CSF, but denoising leaves none of them grey.
        if air.size > _AMPLE_AIR * values.size or (air.size > _FEW_VOXELS and np.median(air) > _DARK_AIR):
            return bool(np.median(air) < _DARK_AIR)
    border = _border(uni)
    if np.median(border) >= _DARK_AIR:
        return False
    cut = _has_cut_edge(uni)
    masked = cut or np.mean(border == border.min()) > _BLANK_BORDER
    if masked and (follows_magnitudes or _is_padded_noise(uni)):
        return False
    more_than_brain = unmasked.mean() * uni.size * uni.voxel_volume > _LARGEST_BRAIN
    return skull_share(uni, masked=cut) > (_SKULL_LINES_STRIPPED if masked and not more_than_brain else _SKULL_LINES)


def as_masked(uni: Volume) -> Volume:
    """For these tests: on the scale from -0.5, a mask leaves 0, which is a value of tissue. Make it -0.5."""
    if np.mean(sample(uni.source) == 0) < MASKED_SHARE:
        return uni
    return uni.with_data(np.where(uni.data == 0, np.float32(-0.5), uni.data))


def _has_cut_edge(uni: Volume) -> bool:
    """Whether the least value borders on grey, as that of a mask does. Denoising fades into it."""
    axis = _long_axes(uni)[0]
    lines = np.moveaxis(uni.data, axis, -1)[::2, ::2].reshape(-1, uni.shape[axis])
    least = lines == lines.min()
    beside = lines[:, 1:][least[:, :-1] & ~least[:, 1:]]
    return bool(least.mean() > MASKED_SHARE and beside.size and np.median(beside) > _DARK_AIR)


def _is_padded_noise(uni: Volume) -> bool:
    """Whether noise around U = 0 lies just within the zeros, as when a plain UNI was padded, turned or defaced."""
    axis = _long_axes(uni)[0]
    lines = np.moveaxis(uni.data, axis, -1)[::2, ::2].reshape(-1, uni.shape[axis])
    inside = lines > lines.min()
    # Two voxels on, past those that interpolation has mixed with the zeros.
    start = inside.argmax(axis=1) + 2
    used = inside.any(axis=1) & (start + 1 < uni.shape[axis])
    if not used.any():
        return False
    first, second = np.take_along_axis(lines[used], start[used, None] + [0, 1], axis=1).T
    step = np.median(np.abs(second - first))
    return bool(
        abs(np.median(first)) < _NOISE_CENTRE and step > _NOISE_STEP and abs(np.median(second - first)) < step / 3
    )


def skull_share(uni: Volume, *, masked: bool = False) -> float:
    """The share of lines through the middle that meet a dark layer just under the first tissue.

    If the image is `masked`, a line with zeros meets none: a threshold on INV2 takes the bone out of a plain UNI too.
    """
    brightness = sample(uni.source) + 0.5
    top = np.quantile(brightness, _TOP_QUANTILE)
    if top <= 0:
        return 0.0
    level = np.median(brightness[brightness > _IN_HEAD * top])
    found = []
    for axis in _long_axes(uni):
        box = tuple(slice(None) if other == axis else part for other, part in enumerate(_middle(uni, _SQUARE_ON)))
        lines = np.moveaxis(uni.source[box], axis, -1).reshape(-1, uni.shape[axis]) + 0.5
        depth = np.arange(1, max(round(_SKULL_DEPTH / uni.spacing[axis]), 3))
        run = min(max(round(_SKULL_THICKNESS / uni.spacing[axis]), 1), depth.size)
        for inward in (lines, lines[:, ::-1]):
            start = (inward > _TISSUE * level).argmax(axis=1)
            # A line that starts in tissue comes through the neck, and one without any passes by.
            outside = (start > 0) & (start + depth[-1] < uni.shape[axis])
            under = np.take_along_axis(inward[outside], start[outside, None] + depth, axis=1)
            faint = (under < _DARK * level) & ((under > 0).all(axis=1, keepdims=True) | (not masked))
            dark = np.lib.stride_tricks.sliding_window_view(faint, run, axis=1).all(axis=2)
            # Tissue must follow, or the line has merely left a small object.
            found.append(np.asarray(dark).any(axis=1) & (under[:, -1] > 0))
    lines = np.concatenate(found)
    return float(lines.mean()) if lines.size else 0.0


def has_grey_air(image: Volume) -> bool:
    """Whether the air around a head is noise as bright as tissue, as in a plain UNI."""
    border = _border(image)
    low, high = np.quantile(sample(image.source), [0.01, 0.99])
    first, median, third = (np.quantile(border, [0.25, 0.5, 0.75]) - low) / max(high - low, 1e-30)
    return bool(_GREY_AIR[0] < median < _GREY_AIR[1] and third - first > _GREY_SPREAD)


def has_plain_air(uni: Volume) -> bool:
    """Whether the air is noise around U = 0, which proves that UNI was not denoised."""
    if uni.size < ENOUGH_TO_JUDGE or len(_long_axes(uni)) < 2:
        return False
    border = _border(uni)
    air = border[border > -0.5]
    return bool(
        air.size > border.size / 4
        and abs(np.median(air)) < _NOISE_CENTRE
        and np.median(np.abs(np.diff(air))) > _NOISE_STEP
    )


def has_air_of_uni(uni: Volume) -> bool:
    """Like `has_plain_air`, also where zeros pad the image, as in FreeSurfer's."""
    return has_plain_air(uni) or (uni.size >= ENOUGH_TO_JUDGE and bool(_long_axes(uni)) and _is_padded_noise(uni))


def is_t1_weighted(image: Volume) -> bool:
    """Whether the middle of a head has bright white matter, and CSF as a dark tail: the opposite of a T1 map."""
    middle = image.source[_middle(image, _BRAIN)]
    values = middle[middle > sample(image.source).min()]
    if values.size < _HISTOGRAM_VOXELS:
        return False
    low, median, high = np.quantile(values, [0.02, 0.5, 0.98])
    return bool(median - low > _DARK_TAIL * (high - median))


def brain_values(image: Volume, *, above: float) -> Array:
    """The values over `above` in the middle of an image, which in a head is brain."""
    middle = sample(image.source[_middle(image, _BRAIN)])
    values: Array = middle[middle > above]
    return values


def white_level(image: Volume) -> float:
    """The value of white matter in a T1-weighted head. NaN if its middle is blank."""
    return _white(brain_values(image, above=float(sample(image.source).min())))


def unevenness(image: Volume) -> float:
    """The greatest ratio of white matter's level between the octants of a T1-weighted head's middle."""
    octants = [sample(image.source[_middle(image, _BRAIN)])]
    for axis in _long_axes(image):
        octants = [half for part in octants for half in np.array_split(part, 2, axis)]
    levels = [_white(part[part > 0]) for part in octants]
    return float(np.max(levels) / np.min(levels))


def _white(values: Array) -> float:
    return float(np.quantile(values, _WHITE_QUANTILE)) if values.size else np.nan


def has_bright_white_matter(values: Array) -> bool | None:
    """Whether positive `brain_values` have CSF as their dark tail, as those of R1 do. None if they do not tell."""
    low, median, high = np.log(np.quantile(values, [0.03, 0.5, 0.97]))
    tails = median - low, high - median
    return None if values.size < _HISTOGRAM_VOXELS or max(tails) <= _DARK_TAIL * min(tails) else tails[0] > tails[1]


def is_t1_map(uni: Volume) -> bool:
    """Whether the middle of a head has the contrast of T1: white matter darkest, and CSF a bright tail."""
    if sum(size * step >= _HEAD_WIDTH for size, step in zip(uni.shape, uni.spacing, strict=True)) < 2:
        return False
    middle = uni.source[_middle(uni, _BRAIN)]
    values = middle[middle > -0.5]
    if values.size < _HISTOGRAM_VOXELS:
        return False
    low, median, high = np.quantile(values, [0.1, 0.5, 0.95])
    return bool(_WHITE_T1[0] < low < _WHITE_T1[1] and median < 0 and high - median > _BRIGHT_TAIL * (median - low))


def is_copy(uni: Volume, other: Volume) -> bool:
    """Whether `other` has the very noise of UNI, on any scale."""
    first, second = (sample(volume.source).ravel() for volume in (uni, other))
    if first.size < ENOUGH_TO_JUDGE or first.min() == first.max() or second.min() == second.max():
        return False
    # Two tissues without noise lie on a line in any pair of images.
    return bool(np.corrcoef(first, second)[0, 1] > _IDENTICAL and np.unique(first).size > _PART_VOXELS)


def is_first_inversion(uni: Volume, magnitude: Volume) -> bool:
    """Whether a magnitude follows |U| in the middle of the head, as that of INV1 does. INV2 hardly varies there."""
    values, signal = (sample(volume.source[_middle(uni, _BRAIN)]) for volume in (uni, magnitude))
    used = (np.abs(values) < _SHORT_OF_FOLD) & (signal > _AIR * np.quantile(signal, _TISSUE_QUANTILE))
    values, signal = np.abs(values[used]), signal[used]
    if values.size < _HISTOGRAM_VOXELS:
        return False
    low, high = (signal[part] for part in (values < _AT_NULL, values > _OFF_NULL))
    return bool(min(low.size, high.size) > _PART_VOXELS and np.median(low) < _NULL_DEPTH * np.median(high))


def tissue_samples(uni: Volume, inv1: Volume, inv2: Volume) -> tuple[Array, Array, Array] | None:
    """U and the two magnitudes where the signal is strong. None if the images are too small or too random to judge."""
    power = np.hypot(sample(inv1.source), sample(inv2.source))
    if power.size < ENOUGH_TO_JUDGE:
        return None
    steps = max(np.abs(np.diff(power, axis=axis)).mean() for axis in range(3) if power.shape[axis] > 1)
    if steps >= _RANDOM_STEP * power.std():
        return None
    strong = power > _STRONG * np.quantile(power, _STRONG_QUANTILE)
    values = sample(uni.source)
    strong &= (values != 0) & (values > -0.5)
    return (
        (values[strong], sample(inv1.source)[strong], sample(inv2.source)[strong])
        if strong.sum() > _FEW_VOXELS
        else None
    )
