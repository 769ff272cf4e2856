"""UNI on any of its scales."""

import math

import numpy as np

from ..base.errors import InputError
from ..base.execution import note
from ..io.images import ImageLike, finite, read, read_raw, with_extremes
from ..model.deferred import Source
from ..model.scan import SCANNER_MAX
from ..model.volume import Array, Volume

#: Other ranges in which UNI is stored. They are believed only if the image's noise fills them.
_OTHER_RANGES = (
    *((-half, half) for half in (500, 1000, 2048, 4096, 32768)),
    *((0, top) for top in (100, 255, 1000, 32767, 65535)),
)
#: Fewer voxels are a sample of a few tissues, whose statistics say nothing of the kind of image.
ENOUGH_TO_JUDGE = 4096
#: White matter is at least this bright on the scanner's scale with any protocol in use (U = -0.2).
_DIMMEST_WHITE = 1200
#: Voxels. So many give any quantile to a fraction of a per cent.
_SAMPLES = 200_000
#: A share of the range. Resampling overshoots in the noise, by up to half of it in single voxels but seldom by a tenth.
OVERSHOOT = 0.15
#: Shares of the range. How near noise comes to both ends, and how near its median lies to the middle.
_END_TOLERANCE, _MIDDLE_TOLERANCE = 0.06, 0.1
#: Seconds. No T1 is longer, so an image that stays under this may be a T1 map.
_LONGEST_T1 = 10


class ScaleError(InputError):
    """The values of an image are on none of UNI's scales."""


def sample(data: Source) -> Array:
    """Up to a few hundred thousand voxels, evenly spread."""
    step = max(round((math.prod(data.shape) / _SAMPLES) ** (1 / max(sum(size > 1 for size in data.shape), 1))), 1)
    return data[::step, ::step, ::step]


def read_uni(image: ImageLike) -> Volume:
    """UNI from -0.5 to 0.5, whatever its scale. A voxel without a number gets -0.5. A Volume is taken as it is."""
    if isinstance(image, Volume):
        return read(image, "UNI")
    volume, stored = on_unit_scale(read_raw(image, "UNI"))
    note("uni_range", list(stored), "detected")
    return volume


def on_unit_scale(raw: Volume) -> tuple[Volume, tuple[float, float]]:
    """A UNI from -0.5 to 0.5, and the range in which it was stored."""
    volume, least, most = with_extremes(raw)
    if least == most == 0:
        raise InputError(f"{volume.name} is all zeros")
    low, high = stored = _stored_range(volume, least, most)
    if raw.data.dtype.kind == "f" and volume.data is not raw.data:
        volume = finite(raw, fill=low)
    if high == 0.5:
        return volume if least >= low and most <= high else volume.with_data(np.clip(volume.data, low, high)), stored

    def scaled(values: Array) -> Array:
        data: Array = values - np.float32((low + high) / 2)
        data /= np.float32(high - low)
        return np.clip(data, -0.5, 0.5, out=data)

    return volume.mapped(scaled), stored


def _stored_range(volume: Volume, least: float, most: float) -> tuple[float, float]:
    values = sample(volume.source)
    values = values[values != 0]
    bottom, top = np.quantile(values, [0.01, 0.99]) if values.size else (least, most)
    if bottom >= -0.5 - OVERSHOOT and top <= 0.5 + OVERSHOOT:
        return -0.5, 0.5
    if bottom >= -OVERSHOOT and top <= 1 + OVERSHOOT:
        return 0, 1
    for low, high in _OTHER_RANGES:
        span = high - low
        fills = abs(bottom - low) < _END_TOLERANCE * span and abs(top - high) < _END_TOLERANCE * span
        if (
            fills
            and (low < 0 or abs(np.median(values) / span - 0.5) < _MIDDLE_TOLERANCE)
            and values.size >= ENOUGH_TO_JUDGE
        ):
            return low, high
    dim = top < (_DIMMEST_WHITE if values.size >= ENOUGH_TO_JUDGE else _LONGEST_T1)
    if bottom >= -OVERSHOOT * SCANNER_MAX and top <= (1 + OVERSHOOT) * SCANNER_MAX and not dim:
        return 0, SCANNER_MAX
    kind = "a T1 map in seconds" if 0 < top < _LONGEST_T1 else "a T1-weighted image (give it as --t1w) or a T1 map"
    raise ScaleError(
        f"{volume.name} runs from {least:.4g} to {most:.4g}, but UNI fills 0..4095 or -0.5..0.5: it may be {kind} "
        "(give it to `run` as --t1map)"
    )
