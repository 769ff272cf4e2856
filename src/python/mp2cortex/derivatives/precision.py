"""How finely a result is stored. The low bits of a float are noise, and noise does not compress.

Every step is a power of two and there is no offset. So zero stays zero, and every reader, in single or double
precision, gets exactly the value that was written. The scan's own images, the labels and every mesh that
is measured on are not rounded.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..model.cortex import Hemisphere
from ..model.deferred import support_of
from ..model.measurement import Measurement
from ..model.volume import Array, Volume
from ..qc.metrics import SD_PER_MAD

#: By role. A value moves by at most half a step, which is a tenth of the noise that is given beside it. Good scans at
#: 1 mm have over twice that noise.
STEPS = {
    "t1": 2.0**-10,  # 5 ms
    "signal_b1": 2.0**-10,  # 0.5 % of nominal
    "gm": 2.0**-9,  # 0.01
    "wm": 2.0**-9,
    "csf": 2.0**-9,
    "depth": 2.0**-9,
    "thickness": 2.0**-9,  # 0.01 mm
    "gwr": 2.0**-12,  # 0.0012
}
#: Seconds. The noise of T1 grows faster than T1, so from this value on its step doubles as the value does.
_LONG_T1 = 1.0
#: mm. The inflated mesh is only looked at.
_INFLATED_STEP = 2.0**-6
#: The vertex maps that are sampled from those volumes, with their roles. Their steps are the same.
_SAMPLED = {"thickness": "thickness", "T1": "t1", "gwr": "gwr"}
#: The other maps are of the mesh's shape, and keep so many significant bits: an error of at most 0.05 %.
_SHAPE_BITS = 11
#: A signal has no unit, so its step is at most this share of the noise in white matter. A fifth would just do,
#: but dividing a T1w by its bias field leaves less noise near the coil.
_STEP_PER_NOISE = {"signal_inv1": 0.16, "signal_inv2": 0.16, "signal_t1w": 0.1}
#: A voxel with more white matter than this is a sample of its noise. One in `_STRIDE` along each axis is plenty.
_PURE, _STRIDE = 0.9, 3
_SHORT = np.iinfo(np.int16)


def _to_step(values: Array, step: float) -> Array:
    whole: Array = values * np.float32(1 / step)
    np.rint(whole, out=whole)
    whole *= np.float32(step)
    return whole


def _to_bits(values: Array, bits: int) -> Array:
    """With so many significant bits, by Veltkamp's splitting (Dekker 1971, Numerische Mathematik 18, 224)."""
    spread: Array = values * values.dtype.type(2 ** (np.finfo(values.dtype).nmant + 1 - bits) + 1)
    spread -= spread - values
    return spread


def _noise(signal: Volume, wm: Volume) -> float:
    """In white matter, from the differences of neighbours along the smoothest axis. That errs on the low side."""
    before, at = slice(0, -1, _STRIDE), slice(1, None, _STRIDE)
    x, y, z = (slice(part.start - part.start % _STRIDE, part.stop) for part in support_of(wm.source))
    signal, wm = signal.window((x, y, z)), wm.window((x, y, z))
    white = wm.source[at, at, at] > _PURE
    if not white.any():
        return 0.0
    neighbours = (signal.source[index][white] for index in ((before, at, at), (at, before, at), (at, at, before)))
    own = signal.source[at, at, at][white]
    return SD_PER_MAD * min(float(np.median(np.abs(other - own))) for other in neighbours) / math.sqrt(2)


def rounded(role: str, volume: Volume, measurement: Measurement) -> Volume:
    """The volume that has a role of `layout.VOLUMES` in `measurement`, without the digits that are noise."""
    step = STEPS.get(role)
    if role in _STEP_PER_NOISE:
        given = getattr(measurement.scan, role.removeprefix("signal_"))
        is_input = given is not None and given.equals(volume)
        if not is_input and (noise := _noise(volume, measurement.wm)) > 0:
            step = 2.0 ** math.floor(math.log2(_STEP_PER_NOISE[role] * noise))
    if step is None:
        return volume
    if role == "csf":
        return volume.mapped(partial(_rounded_csf, step=step), measurement.gm, measurement.wm)
    return volume.mapped(partial({"t1": _rounded_t1, "depth": _rounded_depth}.get(role, _to_step), step=step))


def _rounded_t1(t1: Array, step: float) -> Array:
    values, long = _to_step(t1, step), _to_bits(t1, round(math.log2(_LONG_T1 / step)))
    # This is exact, and in the noise of the air five times as fast as choosing between the two.
    values += (long - values) * (t1 > _LONG_T1)
    return values


def _rounded_depth(depth: Array, step: float) -> Array:
    """Depths of 0 and 1 mean that a voxel's centre is outside the cortex."""
    values = _to_step(depth, step)
    return np.where((depth > 0) & (depth < 1), values.clip(step, 1 - step), values)


def _rounded_csf(csf: Array, gm: Array, wm: Array, step: float) -> Array:
    """Where all three tissues meet, CSF takes the remainder, so that they keep their sum."""
    values, three = _to_step(csf, step), ((csf > 0) & (gm > 0) & (wm > 0)).T
    gray, white = gm.T[three], wm.T[three]
    total = _to_step(gray + white + csf.T[three], step)
    values.T[three] = np.maximum(total - _to_step(gray, step) - _to_step(white, step), 0)
    return values


def rounded_hemisphere(hemisphere: Hemisphere) -> Hemisphere:
    """Without the digits that are noise. Rounding the other meshes could make their triangles cross."""

    def each(maps: dict[str, Array]) -> dict[str, Array]:
        return {name: _rounded_map(name, values) for name, values in maps.items()}

    meshes = hemisphere.meshes | {"inflated": _to_step(hemisphere.meshes["inflated"], _INFLATED_STEP)}
    return replace(hemisphere, meshes=meshes, maps=each(hemisphere.maps), fsaverage5=each(hemisphere.fsaverage5))


def _rounded_map(name: str, values: Array) -> Array:
    return _to_step(values, STEPS[_SAMPLED[name]]) if name in _SAMPLED else _to_bits(values, _SHAPE_BITS)


def as_integers(volume: Volume) -> tuple[Volume, float]:
    """16-bit integers, and the power of two up to 1 that gives `volume` back exactly. If there are none, it and 1."""
    if volume.dtype != np.float32:
        return volume, 1.0
    found, slabs = np.empty(volume.shape, np.int16, order="F"), []
    for box in volume.slab_boxes():
        whole, slab = found[box], volume.source[box]
        if (scale := _fill_with_integers(whole, slab)) is None:
            return volume, 1.0
        slabs.append((whole, *scale))
    bits = max(needed for _, _, needed, _ in slabs)
    if max(greatest for *_, greatest in slabs) * 2.0**bits > _SHORT.max:
        return volume, 1.0
    for whole, own, _, _ in slabs:
        if own > bits:
            whole >>= min(own - bits, _SHORT.bits - 1)
    return volume.with_data(found), 2.0**-bits


def _fill_with_integers(whole: Array, values: Array) -> tuple[int, int, float] | None:
    """Set `whole` to `values` with as many binary places as fit. None if those are too few.

    Returns the number of places, how many of them are used, and the greatest magnitude among `values`.
    """
    greatest = max(-float(values.min()), float(values.max()))
    if not greatest <= _SHORT.max:
        return None
    # The finest scale that holds the greatest value, within what a float32 can multiply by.
    finest = np.finfo(np.float32).maxexp - 2
    bits = min(_SHORT.bits - 1 - math.frexp(greatest)[1], finest) if greatest else finest
    scaled = values * np.float32(2.0**bits)
    np.copyto(whole, scaled, casting="unsafe")
    if not np.array_equal(whole, scaled):
        return None
    used = int(np.bitwise_or.reduce(whole, axis=None))
    return bits, max(bits + 1 - (used & -used).bit_length(), 0) if used else 0, greatest
