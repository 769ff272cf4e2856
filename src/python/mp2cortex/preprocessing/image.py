"""Bias correction and denoising. The methods are `PreprocessingImageFilter` and `ResidualBiasImageFilter`, in C++."""

from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from ..base.execution import note
from ..imageops.grids import interpolated, subsampled
from ..model.scan import Scan
from ..model.segmentation import Segmentation
from ..model.volume import Volume, voxels
from .unfolding import unfolded

#: The median and the mean of the absolute value of a standard normal variable.
NORMAL_MEDIAN: float = _core.NORMAL_MEDIAN
NORMAL_MEAN: float = _core.NORMAL_MEAN
#: mm. A bias field is kept on a grid this coarse, which holds all its detail.
FIELD_SPACING = 2.0
#: The percentiles of the field within the brain that the provenance records.
FIELD_RANGE = (2, 98)


@dataclass(frozen=True, kw_only=True)
class Preprocessed:
    """All on the scan's grid, but for `field`."""

    #: Rises from CSF to GM to WM. For MP2RAGE, the angle atan2(S1, S2), which unlike UNI never folds back.
    values: Volume
    #: For MP2RAGE, the length of (S1, S2) over the receive field, or 1 without INV2. None for T1w.
    magnitude: Volume | None
    #: The bias that was divided out, on a coarse grid.
    field: Volume

    def second(self) -> Volume:
        """The signal of MP2RAGE's second inversion."""
        assert self.magnitude is not None
        return self.values.with_data(self.magnitude.data * np.cos(self.values.data))

    def weighted(self) -> Volume:
        """The T1-weighted image as the papers use it: UNI + 0.5, or the corrected T1w."""
        if self.magnitude is None:
            return self.values
        return self.values.with_data(np.float32(0.5) * (1 + np.sin(2 * self.values.data)))


def prepare(scan: Scan, brain: Volume) -> Preprocessed:
    """`scan` as the pipeline uses it. `brain` is a boolean mask that need only be roughly right."""
    image = _filtered(scan, brain, corrected=True)
    if scan.uni is None or scan.inv2 is not None:
        gains = image.field.data[subsampled(brain, FIELD_SPACING).data]
        note("bias_field_range", np.percentile(gains if gains.size else 1, FIELD_RANGE).round(3).tolist(), "estimated")
    if image.magnitude and scan.inv1 is None:
        angle, length = unfolded(scan, image.values, image.magnitude, brain)
        image = replace(image, values=angle, magnitude=length)
    return image


def from_signals(scan: Scan, brain: Volume) -> Preprocessed:
    """`scan` voxel by voxel, with its bias and its noise."""
    return _filtered(scan, brain, corrected=False)


def without_bias(image: Volume, brain: Volume) -> Volume:
    """A magnitude image after N4 alone."""
    return image.with_data(
        _core.denoise(None, None, None, image.data, brain.data.view("u1"), brain.spacing, True, False, False, 0.0)[0]
    )


def _filtered(scan: Scan, brain: Volume, *, corrected: bool) -> Preprocessed:
    outputs = _core.denoise(
        uni=voxels(scan.uni),
        inv1=voxels(scan.inv1),
        inv2=voxels(scan.inv2),
        t1w=voxels(scan.t1w),
        mask=brain.data.view("u1"),
        spacing=brain.spacing,
        bias_correction=corrected,
        voxel_mean=corrected,
        non_local_means=corrected,
        margin=_core.DENOISING_MARGIN,
    )
    values, magnitude, field = map(scan.grid.with_data, outputs)
    return Preprocessed(values=values, magnitude=scan.uni and magnitude, field=subsampled(field, FIELD_SPACING))


def without_residual_bias(image: Preprocessed, segmentation: Segmentation) -> Preprocessed:
    """A T1-weighted image without the bias that its tissue classes reveal. MP2RAGE has no receive field to lose."""
    if image.magnitude is not None:
        return image
    grid = image.values
    values, residual = _core.residual_bias(
        grid.data, segmentation.classes.data, segmentation.structures.data, grid.spacing
    )
    field = subsampled(grid.with_data(residual), FIELD_SPACING)
    return replace(image, values=grid.with_data(values), field=field.with_data(field.data * image.field.data))


def corrected(image: Volume, field: Volume) -> Volume:
    """Divided by a bias field on any grid, deferred."""
    return image.mapped(np.divide, interpolated(field, image))


def roughness(image: Volume) -> Volume:
    """The size of the second difference along every axis in turn, which cancels nearly all anatomy."""
    return image.with_data(_core.roughness(image.data))
