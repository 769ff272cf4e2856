"""B1+ maps: their scale, their holes and their own grid."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..base.execution import doubt, note, pass_over, warn
from ..base.numbers import number
from ..imageops.grids import interpolated, smooth, subsampled
from ..imageops.matching import matched
from ..io.images import ImageLike, count_volumes, file_of, read, sidecar_of
from ..io.sidecars import stem
from ..model.volume import Volume
from . import b1_series
from .raw_b1 import compute_b1

# The ranges below are shares of nominal B1+. They are wide margins around a head at 7 T, whose field runs from about
# 0.4 in the temporal lobes to 1.4 at the centre; lower fields are more even.
#: The range of the map's typical value.
_TYPICAL = 0.4, 1.7
#: The range of a voxel. One outside it is a failed measurement.
_VALID = 0.1, 2.5
#: The range of the middle of the brain. Outside it, a scale that no sidecar declares gets a warning.
_USUAL = 0.8, 1.35
#: A TB1map whose middle is under this share of 100 may be in degrees after all: AFI maps pulses of 45 to 60.
_LEAST_PERCENT = 0.7
#: Degrees. A smaller FlipAngle in a map's sidecar is that of the readout, which is under 15 in the usual sequences.
_LEAST_MAPPED_ANGLE = 30
#: Millimetres, the sigmas of two Gaussians. "Detail" is the relative difference of the map as smoothed by each: the
#: first removes noise, and the second anatomy.
_DETAIL = 2.0, 8.0
#: The detail that gets a warning, and that is refused. Chosen on simulated heads, where a field has 0.013 at 7 T, or
#: 0.047 with noise of 8 %; INV2, which has little contrast, has 0.07 to 0.11, and UNI 0.2.
_ANATOMY = 0.06, 0.075
#: Detail is not judged from fewer voxels, whose quantiles would be noise.
_FEW_VOXELS = 200
_MAKE_A_MAP = (
    "give the flip angle or B1+ map of that scan (in BIDS, its TB1map or acq-famp image). If the scanner made none, "
    "compute it first: `b1map` does so for Sa2RAGE and AFI"
)
#: Rounds of averaging that turn the steps of a nearest-neighbour fill into slopes, across holes of a few voxels.
_FILL_ROUNDS = 20
#: A map with more voxels is finer than the field needs, and its holes are filled on a coarser grid.
_FILL_VOXELS = 500_000
#: The quantile that is the map's typical value. It is above the median, because the air is often noise near zero.
_TYPICAL_QUANTILE = 0.7
#: The share of each axis that is cut off at both ends, to leave a box within the brain.
_EDGE = 0.3
#: The quantile of the voxels' detail that is the map's. About a quarter of a brain's voxels lie at a tissue boundary.
_DETAIL_QUANTILE = 0.75
#: A map that covers under this share of the middle of the scan gets a warning.
_FULL_COVERAGE = 0.9


def read_b1(image: ImageLike, reference: Volume, nominal: float | None = None) -> Volume:
    """The transmit field on the grid of `reference`, with 1 as nominal and without holes.

    `nominal` is the map's value where the flip angle is as set. By default it comes from the sidecar, or from the
    values themselves if they are near 1, or near 100 in a BIDS TB1map.
    """
    called_raw = _check_name(image, nominal)
    volume = read(image, "the B1+ map")
    same_grid = matched(volume, reference)
    if isinstance(image, Volume) and same_grid and nominal is None:
        return same_grid
    volume = same_grid or volume
    measured = volume.data[volume.data > 0]
    if not measured.size:
        raise InputError(f"{volume.name} is all zeros: it holds no B1+ map")
    typical = float(np.quantile(measured[:: measured.size // _FILL_VOXELS + 1], _TYPICAL_QUANTILE))
    _check_smooth(volume, called_raw=called_raw, insisted=nominal is not None)
    nominal, source = (nominal, "option") if nominal is not None else _nominal(image, volume, typical)
    if not _fits(typical, nominal):
        raise InputError(
            f"{volume.name} is typically {typical:.4g}, which does not fit a nominal value of {nominal:g} ({source}): "
            "give the right one with --b1-nominal"
        )
    note("b1_nominal", nominal, source)
    return _on_scan(volume.with_data(volume.data / np.float32(nominal)), reference)


def b1_from_raw(files: Sequence[Path], reference: Volume) -> Volume | None:
    """Like `read_b1`, from the raw Sa2RAGE or AFI beside a scan. None, with a warning, if they give no map."""
    try:
        percent = compute_b1(files)
        return _on_scan(percent.with_data(percent.data / np.float32(100)), reference)
    except InputError as error:
        warn(f"no B1+ map is used, because {error}")
        for file in files:
            pass_over(file.absolute(), "no B1+ map could be made of it. Make one with `b1map`, and give it as --b1")
        return None


def _on_scan(field: Volume, reference: Volume) -> Volume:
    """The field without holes, on the grid of the scan."""
    if same_grid := matched(field, reference):
        return _filled(same_grid)
    _check_coverage(field, reference)
    return interpolated(_filled(field), reference)


def _check_name(image: ImageLike, nominal: float | None) -> bool:
    """Whether it is called a raw signal. That is refused, unless its scale is declared as a map's is."""
    file = None if isinstance(image, Volume) else file_of(image)
    if file is None:
        return False
    if (count := count_volumes(file)) > 1:
        raise InputError(f"{file} holds {count} volumes, like the raw signals of AFI or DREAM: {_MAKE_A_MAP}")
    raw = b1_series.kind_of(file, sidecar_of(image)) == "raw"
    if raw and nominal is None and declared_nominal(image) is None:
        raise InputError(f"{file} is a raw image of a B1+ scan, as its name or sidecar says, and no map: {_MAKE_A_MAP}")
    return raw


def _middle(volume: Volume) -> Volume:
    """The middle two fifths of the map along each axis, which lie in the brain."""
    x, y, z = (slice(int(_EDGE * size), size - int(_EDGE * size)) for size in volume.shape)
    return volume.cropped((x, y, z))


def _level(volume: Volume) -> float:
    """The median of the middle, or 0 if nothing was measured there."""
    middle = _middle(volume).data
    return float(np.median(middle[middle > 0])) if (middle > 0).any() else 0.0


def _detail(volume: Volume, typical: float) -> float:
    """The relative amplitude of structure between the two scales of _DETAIL, in the middle and without holes."""
    volume = subsampled(volume, _DETAIL[0])
    valid = (volume.data > _VALID[0] * typical) & (volume.data < _VALID[1] * typical)
    known = volume.with_data(valid.astype(np.float32))
    used = _middle(known).data > 0
    if np.count_nonzero(used) < _FEW_VOXELS:
        return 0.0
    values = volume.with_data(volume.data * known.data)
    fine, coarse = (_middle(smooth(values, s)).data[used] / _middle(smooth(known, s)).data[used] for s in _DETAIL)
    return float(np.quantile(np.abs(fine / coarse - 1), _DETAIL_QUANTILE))


def _check_smooth(volume: Volume, *, called_raw: bool, insisted: bool) -> None:
    """Refuse or doubt an image that shows anatomy. The field changes over a wavelength, which is over 10 cm."""
    detail = _detail(volume, _level(volume))
    if detail > (_ANATOMY[0] if called_raw else np.inf if insisted else _ANATOMY[1]):
        raise InputError(
            f"{volume.name} shows anatomy (its detail is {detail:.0%} of its level), so it is a raw image and no B1+ "
            f"map: {_MAKE_A_MAP}" + ". If it is a noisy map, give --b1-nominal" * (not called_raw)
        )
    if detail > _ANATOMY[0]:
        doubt(
            "B1+ map",
            f"{volume.name} has more detail than a B1+ field ({detail:.0%} of its level): check that it is a map",
        )
    elif called_raw:
        doubt("B1+ map", f"{volume.name} is called a raw image of a B1+ scan, but is smooth: check that it is a map")


def _fits(typical: float, nominal: float) -> bool:
    return _TYPICAL[0] * nominal <= typical <= _TYPICAL[1] * nominal


def declared_nominal(image: ImageLike) -> tuple[float, str] | None:
    """The nominal value that the sidecar of a B1+ map declares, and that file."""
    sidecar, file = sidecar_of(image), file_of(image)
    units, flip = sidecar.words("Units").strip(), number(sidecar.values.get("FlipAngle"))
    if units.startswith(("percent", "%")):
        return 100.0, sidecar.origins["Units"]
    if units in ("ratio", "fraction", "relative"):
        return 1.0, sidecar.origins["Units"]
    if "b1 map" in sidecar.types and "philips" in sidecar.words("Manufacturer") and not units.startswith("deg"):
        return 100.0, sidecar.origins["Manufacturer"]
    if flip and units.startswith("deg"):
        return flip, sidecar.origins["FlipAngle"]
    # Siemens stores tenths of a degree.
    if (
        flip
        and file
        and (
            "famp" in file.name.lower()
            or "flip angle map" in " ".join([*sidecar.types, sidecar.words("ImageComments")])
        )
    ):
        return 10 * flip, sidecar.origins["FlipAngle"]
    return None


def _nominal(image: ImageLike, volume: Volume, typical: float) -> tuple[float, str]:
    """Values near 100 may be percent or degrees, and those near 1000 tenths of either. Only BIDS or the maker tells."""
    if declared := declared_nominal(image):
        return declared
    name, sidecar, file = volume.name, sidecar_of(image), file_of(image)
    flip = number(sidecar.values.get("FlipAngle")) or 0
    if sidecar.words("Units").strip().startswith(("deg", "rad")):
        raise InputError(f"{name} is a map of angles: give the angle that was set, in its units, with --b1-nominal")
    level, in_bids = _level(volume) or typical, bool(file and stem(file).endswith("_TB1map"))
    mapped = flip if flip >= _LEAST_MAPPED_ANGLE else 0

    def is_usual(nominal: float) -> bool:
        return _USUAL[0] * nominal <= level <= _USUAL[1] * nominal

    percent = in_bids and level >= _LEAST_PERCENT * 100 and (is_usual(100) or not is_usual(mapped))
    for nominal in (1.0, 100.0) if percent else (1.0,):
        if _fits(typical, nominal):
            if not is_usual(nominal):
                doubt(
                    "B1+ map", f"{name} is taken as {level / nominal:.0%} of nominal in its middle: give --b1-nominal"
                )
            return nominal, "detected"
    if _fits(typical, 10 * mapped) and (in_bids or "siemens" in sidecar.words("Manufacturer")):
        warn(
            f"{name} is taken as tenths of a degree, with {10 * flip:g} as nominal, from the FlipAngle in "
            f"{sidecar.origins['FlipAngle']}: if it is not, give --b1-nominal"
        )
        return 10 * flip, sidecar.origins["FlipAngle"]
    if _fits(typical, 100) or _fits(typical, mapped):
        raise InputError(
            f"{name} is typically {level:.3g} and has no Units, so it may be in percent or in degrees: give "
            "--b1-nominal 100, or the flip angle that was mapped. Or divide the map by that"
        )
    raise InputError(
        f"{name} is typically {typical:.4g}, and no sidecar says what value is nominal: it could be 800, 900 or 1000, "
        "for instance. Give it with --b1-nominal (on Siemens, ten times the map's flip angle)"
    )


def _filled(field: Volume) -> Volume:
    holes = (field.data < _VALID[0]) | (field.data > _VALID[1])
    if not holes.any():
        return field
    step = int(np.ceil((holes.size / _FILL_VOXELS) ** (1 / 3)))
    if holes[::step, ::step, ::step].all():
        step = 1
    missing = holes[::step, ::step, ::step]
    from scipy import ndimage  # Slow to load, and most commands never come here.

    nearest = ndimage.distance_transform_edt(missing, field.spacing, return_distances=False, return_indices=True)
    values = field.data[::step, ::step, ::step][tuple(nearest)]
    for _ in range(_FILL_ROUNDS):
        values = np.where(missing, ndimage.uniform_filter(values, 3, mode="nearest"), values)
    coarse = Volume(values, field.affine @ np.diag([step, step, step, 1]))
    return field.with_data(np.asfortranarray(np.where(holes, interpolated(coarse, field).data, field.data)))


def _check_coverage(field: Volume, reference: Volume) -> None:
    """The middle half of the scan along each axis is where the brain is."""
    steps = [np.linspace(0.25, 0.75, 9) * (size - 1) for size in reference.shape]
    points = np.stack([*np.meshgrid(*steps), np.ones((9, 9, 9))]).reshape(4, -1)
    indices = (np.linalg.solve(field.affine, reference.affine) @ points)[:3].T
    covered = ((indices >= -1) & (indices <= field.shape)).all(axis=1).mean()
    if not covered:
        raise InputError(f"{field.name} lies elsewhere than {reference.name}: they must share world coordinates")
    if covered < _FULL_COVERAGE:
        doubt(
            "B1+ map",
            f"{field.name} covers only {covered:.0%} of the middle of {reference.name}: its edge values are extended",
        )
