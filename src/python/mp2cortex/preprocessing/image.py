"""The image that tissues are told apart by: free of the receive field, and with little noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from ..base.execution import note
from ..imageops.grids import local_average, resample, smooth
from ..imageops.morphology import dilate
from ..model.scan import Scan
from ..model.segmentation import Segmentation, Structure, Tissue
from ..model.volume import Array, Volume
from .bias import bias_field, corrected, residual_field
from .combination import signal_pair

#: A scanner samples a band-limited image at points, while a fraction is a mean over the voxel. These weights have the
#: variance of that box, 1/12 of a voxel squared. They also damp the Gibbs ringing.
VOXEL_MEAN = [11 / 12, 1 / 24]
#: How far beyond the expected brain to denoise, mm.
MARGIN = 10.0
#: Noise is measured over about this many mm, and cut off at this many times its level in the whole brain.
NOISE_SCALE, OUTLIER = 20.0, 3.0
#: Under this share of a brain mask is CSF, or close to it.
CSF_SHARE = 0.35
#: Even a child's brain within a tight mask is this much CSF.
LEAST_CSF_SHARE = 0.01
#: CSF has over this share of the typical INV2 of the brain. Bone and air have less.
WEAKEST_CSF = 0.25
#: The median and the mean of the absolute value of a standard normal variable.
NORMAL_MEDIAN, NORMAL_MEAN = 0.6745, 0.7979

_NO_BIAS = Volume(np.ones((1, 1, 1), np.float32), np.eye(4))


@dataclass(frozen=True, kw_only=True)
class Preprocessed:
    """All on the scan's grid, but for `field`."""

    #: Rises from CSF to GM to WM. For MP2RAGE, the angle atan2(S1, S2), which unlike UNI never folds back.
    values: Volume
    #: For MP2RAGE, the length of (S1, S2) over the receive field, or 1 without INV2. None for T1w.
    magnitude: Volume | None
    #: The bias that was divided out, on a coarse grid.
    field: Volume

    def pair(self) -> tuple[Volume, Volume]:
        """The signed S1 and S2."""
        assert self.magnitude is not None
        length, angle = self.magnitude.data, self.values.data
        return self.values.with_data(length * np.sin(angle)), self.values.with_data(length * np.cos(angle))

    def weighted(self) -> Volume:
        """The T1-weighted image as the papers use it: UNI + 0.5, or the corrected T1w."""
        if self.magnitude is None:
            return self.values
        return self.values.with_data(np.float32(0.5) * (1 + np.sin(2 * self.values.data)))


def prepare(scan: Scan, brain: Volume) -> Preprocessed:
    """The contrast of `scan` as the pipeline uses it. `brain` is a boolean mask that need only be roughly right."""
    signals, field = _signals(scan), _NO_BIAS
    if scan.uni is None or scan.inv2 is not None:
        field = bias_field(_voxel_mean(signals[-1]), brain)
        gain = resample(field, brain, extend=True).data
        note("bias_field_range", np.percentile(gain.T[brain.data.T][::17], [2, 98]).round(3).tolist(), "estimated")
        signals = [signal.with_data(signal.data / gain) for signal in signals]
    signals = [_voxel_mean(signal) for signal in _blanks_as_csf(signals, brain.data)]
    near = dilate(brain.data, MARGIN, brain.spacing)
    return denoised(_contrast(scan, signals, field), brain.data, near, VOXEL_MEAN)


def without_residual_bias(image: Preprocessed, segmentation: Segmentation) -> Preprocessed:
    """A T1-weighted image without the bias that its tissue classes reveal. MP2RAGE has no receive field to lose."""
    if image.magnitude is not None:
        return image
    classes, structures = segmentation.classes.data, segmentation.structures.data
    white = (classes == Tissue.WM) & (structures != Structure.BRAINSTEM)
    residual = residual_field(image.values, classes == Tissue.GM, white)
    field = residual.with_data(residual.data * resample(image.field, residual, extend=True).data)
    return replace(image, values=corrected(image.values, residual), field=field)


def from_signals(scan: Scan, brain: Array) -> Preprocessed:
    """The contrast of `scan` voxel by voxel, with its noise and its bias."""
    return _contrast(scan, _blanks_as_csf(_signals(scan), brain), _NO_BIAS)


def denoised(contrast: Preprocessed, brain: Array, within: Array, blur: Sequence[float] = (1.0, 0.0)) -> Preprocessed:
    """After non-local means `within` a mask. `blur` is the half of the kernel that the noise has been through."""
    # CSF has less signal, and so a noisier angle. Denoising the cortex at that level would erase its narrow sulci.
    soft = smooth(contrast.values, min(contrast.values.spacing)).data
    tissue = brain & (soft >= np.quantile(soft.T[brain.T][::7], CSF_SHARE))
    noise = noise_map(contrast.values, tissue, blur) * within
    return replace(contrast, values=contrast.values.with_data(_core.non_local_means(contrast.values.data, noise)))


def noise_map(image: Volume, brain: Array, blur: Sequence[float]) -> Array:
    """The standard deviation of the noise around each voxel. Coils and parallel imaging make it uneven."""
    rough = roughness(image).data
    samples = rough.T[brain.T][::5]
    typical = float(np.median(samples)) / NORMAL_MEDIAN if samples.size else 0.0
    rough = np.minimum(rough, np.float32(OUTLIER * typical)) / np.float32(NORMAL_MEAN)
    before = [blur[1], *blur]
    gain = np.linalg.norm(np.convolve(before, [-0.25, 0.5, -0.25])) / np.linalg.norm(before)
    local = local_average(image.with_data(rough), brain, NOISE_SCALE, default=typical)
    return local / np.float32(gain ** sum(size > 2 for size in image.shape))


def roughness(image: Volume) -> Volume:
    """The size of the second difference along every axis in turn, which cancels nearly all anatomy."""
    kernels = [[0.5, -0.25] if size > 2 else [1.0] for size in image.shape]
    return image.with_data(np.abs(_core.convolve(image.data, kernels)))


def _signals(scan: Scan) -> list[Volume]:
    return [scan.grid] if scan.uni is None else list(signal_pair(scan.uni, scan.inv1, scan.inv2))


def _voxel_mean(signal: Volume) -> Volume:
    return signal.with_data(_core.convolve(signal.data, [VOXEL_MEAN] * 3))


def _blanks_as_csf(signals: list[Volume], brain: Array) -> list[Volume]:
    """With CSF's signals where a mask has zeroed both of MP2RAGE's. Their angle would read as grey matter there."""
    if len(signals) == 1:
        return signals
    blank = (signals[0].data == 0) & (signals[1].data == 0)
    if not (blank & brain).any() or not (kept := brain & ~blank).any():
        return signals
    s1, s2 = (signal.data.T[kept.T][::3] for signal in signals)
    strong = s2 >= WEAKEST_CSF * np.median(s2)
    angle = np.arctan2(s1[strong], s2[strong])
    csf = angle <= np.quantile(angle, LEAST_CSF_SHARE)
    return [
        signal.with_data(np.where(blank, np.median(values[strong][csf]), signal.data))
        for signal, values in zip(signals, (s1, s2), strict=True)
    ]


def _contrast(scan: Scan, signals: list[Volume], field: Volume) -> Preprocessed:
    values, magnitude = signals[0].data, None
    if len(signals) == 2:
        s1, s2 = (signal.data for signal in signals)
        values, magnitude = np.arctan2(s1, s2), scan.grid.with_data(np.sqrt(s1 * s1 + s2 * s2))
    return Preprocessed(values=scan.grid.with_data(values), magnitude=magnitude, field=field)
