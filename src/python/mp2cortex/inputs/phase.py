"""Telling phases, magnitudes and real and imaginary parts apart, by their voxels.

In air, a phase is noise that fills its whole range, where the others are near zero. Only a magnitude has no sign.
"""

import numpy as np

from ..base.errors import InputError
from ..model.volume import Array, Volume
from .uni import ENOUGH_TO_JUDGE, sample

#: From one voxel of a uniform noise to the next is a third of its range, and a quarter in the noise of a magnitude.
_NOISE_STEP = 0.2
#: Where a head sets the range, the noise of the air takes smaller steps, even at an SNR of 10.
_HEAD_STEP = 0.1
#: In tissue at an SNR of 5, a phase takes steps of 0.2 radians, which is this share of its steps in air.
_TISSUE_STEP = 0.1
#: A slice with fewer voxels a side says nothing of its air. A larger one is sampled to about twice this.
_SIDE = 16
#: The share of a signed image's voxels that are negative is a half in air, and seldom under this in a masked head.
_SIGNED = 0.01
#: The air of a phase reaches both ends of the range: it spans over this share of the slice's.
_FILLED = 0.9
#: A head crosses more than this share of the slices along any axis.
_HEAD_SLICES = 1 / 8
#: Times the steps in the air around the head. Coils make a magnitude's noise less uneven than this.
_LOUD = 5
#: A share of the voxels of a slice. Half of a phase in radians is negative, less what is masked.
_NEGATIVE_PHASE = 0.3
#: A share of its maximum. Resampling takes a magnitude less far below zero.
_UNDERSHOOT = 0.25
#: Air has under this share of the signal of tissue, and must be this share of the voxels to be judged.
_AIR_LEVEL, _AIR_SHARE = 0.1, 0.05
#: A phase is as large in air as anywhere. What stays under this share of its range there is a signal.
_FAINT = 0.2
#: A magnitude bounds a part, but for rounding: by a factor and a share of the maximum, in this share of the voxels.
_BOUND_FACTOR, _BOUND_SLACK, _BOUNDED = 1.05, 0.01, 0.98
#: A part that reaches this share of the other one holds signal, and not only noise.
_HOLDS_SIGNAL = 0.3
#: Slices that a message names.
_LISTED = 6


def _slices(volume: Volume, axis: int) -> tuple[Array, Array, Array] | None:
    """For each slice: the mean step between neighbours along its edges, its range, and its share of negative voxels."""
    others = [other for other in range(3) if other != axis]
    if min(volume.shape[other] for other in others) < _SIDE:
        return None
    edges = [np.moveaxis(volume.plane(other, end), axis - (axis > other), 0) for other in others for end in (0, -1)]
    steps = np.median([np.abs(np.diff(edge, axis=1)).mean(axis=1) for edge in edges], axis=0)
    x, y, z = (max(size // (2 * _SIDE), 1) if other in others else 1 for other, size in enumerate(volume.shape))
    some = np.moveaxis(volume.source[::x, ::y, ::z], axis, 0).reshape(volume.shape[axis], -1)
    low, high = np.quantile(some, [0.01, 0.99], axis=1)
    return steps, high - low, (some < 0).mean(axis=1)


def is_phase(volume: Volume) -> bool:
    """Whether the air is noise over the whole range, around a middle that is smooth."""
    axis = int(np.argmin(volume.shape))
    values = volume.plane(axis, volume.shape[axis] // 2)
    if (found := _slices(volume.with_data(np.expand_dims(values, axis)), axis)) is None:
        return False
    middle = values[tuple(slice(size // 3, -(size // 3)) for size in values.shape)]
    air = np.concatenate([values[0], values[-1], values[:, 0], values[:, -1]])
    step, span = found[0][0], found[1][0]
    fills = np.ptp(air) > _FILLED * np.ptp(values)
    return bool(fills and step > _NOISE_STEP * span and np.median(np.abs(np.diff(middle))) < _TISSUE_STEP * step)


def phase_slices(volume: Volume) -> list[int]:
    """The slices of a magnitude that are really phase, as when a converter has stacked the two kinds together."""
    for axis in range(3):
        if (found := _slices(volume, axis)) is None:
            continue
        steps, spans, negative = found
        head = (steps < _HEAD_STEP * spans) & (negative < _SIGNED)
        if head.sum() < max(_HEAD_SLICES * len(head), 2):
            continue
        # A slice of air alone is noise too, but no stronger than the air around the head.
        loud = steps > max(_LOUD * np.median(steps[head]), _HEAD_STEP * np.median(spans[head]))
        # In radians, a phase is faint beside the magnitude, and shows by its sign.
        signed = (negative > _NEGATIVE_PHASE) & (np.median(negative[steps <= _NOISE_STEP * spans]) == 0)
        if (odd := np.flatnonzero((steps > _NOISE_STEP * spans) & (loud | signed))).size:
            return [int(index) for index in odd]
    return []


def check_magnitude(volume: Volume, role: str) -> None:
    """Refuse a magnitude that is a phase, in whole or in part."""
    if is_phase(volume):
        raise InputError(
            f"{volume.name} has air that is noise over its whole range, so it is a phase or a UNI, not a magnitude: "
            f"give the magnitude of {role} as --{role.lower()}"
        )
    if odd := phase_slices(volume):
        listed = ", ".join(map(str, odd[:_LISTED])) + ", ..." * (len(odd) > _LISTED)
        raise InputError(
            f"{volume.name}, given as {role}, has slices that are phase and not magnitude ({listed}): "
            "sort its DICOM files by ImageType, and convert them again"
        )


def _is_signed(values: Array) -> bool:
    return bool(min(np.mean(values < 0), np.mean(values > 0)) > _SIGNED * np.mean(values != 0))


def check_polar(magnitude: Volume, phase: Volume, role: str) -> None:
    """Refuse what is not a magnitude with its phase."""
    option, first, second = f"--{role.lower()}", sample(magnitude.data), sample(phase.data)
    if first.size < ENOUGH_TO_JUDGE:
        return
    if first.min() < -_UNDERSHOOT * first.max() and _is_signed(first):
        raise InputError(
            f"{magnitude.name} is often negative, so it is a real part or a phase, not a magnitude: give the magnitude "
            f"as {option}, or a real part with {option}-imaginary"
        )
    check_magnitude(magnitude, role)
    # A phase knows nothing of the signal's strength, while a magnitude or a part is as faint as the air.
    air = (first < _AIR_LEVEL * np.quantile(first, 0.95)) & (second != 0)
    # Philips sets the phase to one value there, which rescaling need not take to zero.
    air &= second != np.median(second[air]) if air.any() else False
    if air.mean() > _AIR_SHARE and np.quantile(np.abs(second[air]), 0.9) < _FAINT * np.quantile(np.abs(second), 0.99):
        raise InputError(
            f"{phase.name} is faint wherever {magnitude.name} is, so it is no phase: give the phase as {option}-phase, "
            f"or a real and an imaginary part as {option} and {option}-imaginary"
        )


def check_cartesian(real: Volume, imaginary: Volume, role: str) -> None:
    """Refuse what is not a real part with its imaginary one."""
    option = f"--{role.lower()}"
    remedy = f"give the real part as {option} and the imaginary one as {option}-imaginary, or use {option}-phase"
    if real.data.size < ENOUGH_TO_JUDGE:
        return
    for part, other in ((real, imaginary), (imaginary, real)):
        if is_phase(part):
            raise InputError(f"{part.name} has air that is noise over its whole range, so it is a phase: {remedy}")
        values, others = sample(part.data), sample(other.data)
        if _is_signed(values) or not values.any():
            continue
        # With its phase removed and its air masked, a true INV2 is positive too, but its other part is only noise.
        bounds = np.mean(np.abs(others) <= _BOUND_FACTOR * values + _BOUND_SLACK * values.max()) > _BOUNDED
        if _is_signed(others) and bounds and (role == "INV1" or np.abs(others).max() > _HOLDS_SIGNAL * values.max()):
            raise InputError(f"{part.name} has no negative values, so it is a magnitude, and no signed part: {remedy}")
    if role == "INV1" and not any(np.any(sample(part.data) < 0) for part in (real, imaginary)):
        raise InputError(
            f"neither {real.name} nor {imaginary.name} has negative values, although INV1 changes its sign: they are "
            f"magnitudes, or have lost their rescale intercept. Convert them again, and {remedy}"
        )
