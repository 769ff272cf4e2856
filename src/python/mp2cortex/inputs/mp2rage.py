"""The images of an MP2RAGE scan, read together and checked against each other."""

import re

import numpy as np

from ..base.errors import InputError
from ..base.execution import doubt, note, warn
from ..imageops.matching import on_grid
from ..io.images import ImageLike, file_of, read_on, read_raw, sidecar_of, with_extremes
from ..io.sidecars import Sidecar, stem
from ..model.volume import Array, Volume
from . import appearance, phase
from .b1_series import says_sa2rage
from .uni import read_uni, sample

#: In tissue, |U| and the magnitudes agree to about 0.01 (the median on a real 7 T scan).
AGREEMENT = 0.04
#: Filtering UNI, or correcting it for B1+, moves it by less than this. A shift of a few mm does more.
_OTHER_SCAN = 0.06
#: A share of the tissue. Rounding and resampling take |U| beyond its bound in fewer voxels.
_EXCEEDING = 0.02
#: Where |U| is under 0.3, INV1 is under a third of INV2. Beyond this ratio the two have changed places.
_SWAPPED = 2.0
#: Millimetres. B1+ is mapped with voxels of this size or more, and anatomy with smaller ones.
_B1_VOXEL = 1.9
#: heudiconv's name for Philips' file of two volumes.
BOTH_INVERSIONS = re.compile(r"inv-?1(and|\+|-)?2(?![a-z\d])")
#: In |U|. Under the first, INV1 is at most a third of INV2. Between the others, U tells the ratio of the signals well.
_NEAR_NULL, _OFF_NULL, _SHORT_OF_FOLD = 0.3, 0.1, 0.4
#: Voxels that a decision needs, and the share of them that must agree.
_FEWEST_VOXELS, _MAJORITY = 100, 0.75


class DenoisedError(InputError):
    """What was given as UNI is T1-weighted with a dark background: it has no T1, but its cortex can be measured."""

    def __init__(self, uni: Volume, reason: str, inv1: Volume | None, inv2: Volume | None) -> None:
        super().__init__(f"{uni.name} {reason}. T1 and denoising need the plain UNI, whose background is noise")
        self.uni, self.reason, self.inv1, self.inv2 = uni, reason, inv1, inv2


def says_denoised(name: str, sidecar: Sidecar) -> bool:
    """Whether the name or the sidecar marks a UNI as denoised."""
    words = f"{name.lower()} {sidecar.words('SeriesDescription', 'ImageComments', 'ImageType', 'ImageTypeText')}"
    words = re.sub(r"(non?|un|not)[-_ ]?denoise", "", words)
    return bool(re.search(r"denoise|uni(t1)?[-_ ]?den(?![a-z])|(rec|desc)-den(?![a-z])", words))


def says_t1_map(name: str, sidecar: Sidecar) -> bool:
    """Whether the name or the sidecar marks an image as a T1 map."""
    if "t1 map" in " ".join(sidecar.types) or re.fullmatch(r"t1[_ ]map", sidecar.words("ImageComments")):
        return True
    # Only the end of a name, but for what converters add: its start may be that of the whole sequence.
    ends = (name.lower(), sidecar.words("SeriesDescription"))
    return "uni" not in sidecar.types and any(re.search(r"t1[-_ ]?(map|images)(_nd|_\d+)*$", end) for end in ends)


def read_mp2rage(
    uni: ImageLike, inv1: ImageLike | None, inv2: ImageLike | None
) -> tuple[Volume, Volume | None, Volume | None]:
    """UNI from -0.5 to 0.5, and on its grid those magnitudes that are not None.

    Images that are not what they are given as raise InputError. If `uni` is a Volume, all were checked before.
    """
    volume = read_uni(uni)
    if isinstance(uni, Volume):
        first = None if inv1 is None else read_on(inv1, "INV1", volume)
        return volume, first, None if inv2 is None else read_on(inv2, "INV2", volume)
    inv1, inv2 = parted(inv1, inv2)
    first = None if inv1 is None else _read_magnitude(inv1, "INV1", volume)
    second = None if inv2 is None else _read_magnitude(inv2, "INV2", volume)

    magnitudes = {role: image for role, image in (("INV1", first), ("INV2", second)) if image}
    for role, image in magnitudes.items():
        if appearance.is_copy(volume, image):
            raise InputError(f"{volume.name} and {image.name} are the same image, given as both UNI and {role}")
    shown = appearance.as_masked(volume)
    for role, image in magnitudes.items():
        if appearance.has_grey_air(image) and appearance.has_dark_air(shown, second):
            raise InputError(
                f"UNI and {role} are swapped: {image.name} has the noisy background of a UNI, and {volume.name} "
                f"has not. Exchange --uni and --{role.lower()}"
            )
        phase.check_magnitude(image, role)

    samples = appearance.tissue_samples(volume, first, second) if first and second else None
    agrees = samples is not None and disagreement(*samples) <= AGREEMENT
    denoised = _check_uni(volume, shown, uni, second, agrees=agrees)
    if first and second:
        check_order(first, second, samples)
    if denoised:
        raise DenoisedError(volume, denoised, first, second)
    if first and second and samples and not agrees:
        first = _reconciled(volume, first, second, samples)
    if second and not first and appearance.is_first_inversion(volume, second):
        doubt(
            "Kind of image",
            f"{second.name} is dark where UNI is zero, as INV1 is: check that it is the second inversion",
        )
    return volume, first, second


def _check_uni(volume: Volume, shown: Volume, given: ImageLike, inv2: Volume | None, *, agrees: bool) -> str | None:
    """Refuse what is no UNI, and say what shows that one is denoised.

    Its name and its sidecar count only where its values leave that open.
    `shown` is `volume` with a dark mask, and `agrees` says that it follows from the magnitudes.
    """
    file, sidecar = file_of(given), sidecar_of(given)
    name = stem(file) if file else ""
    # Its values follow from its magnitudes as those of MP2RAGE do, so they cannot tell.
    if says_sa2rage(sidecar.words("SeriesDescription") or (name.lower() * (max(volume.spacing) >= _B1_VOXEL))):
        raise InputError(f"{volume.name} is of Sa2RAGE, which maps B1+: give the UNI of the MP2RAGE scan")
    if not agrees:
        named = says_t1_map(name, sidecar)
        if appearance.is_t1_map(shown) or (named and not appearance.is_t1_weighted(shown)):
            raise InputError(f"{volume.name} looks like a T1 map, not UNI: give it as --t1map")
        if named:
            warn(f"{volume.name} is called a T1 map, but its white matter is bright: it is read as UNI")
    if says_denoised(name, sidecar):
        if not appearance.has_plain_air(shown):
            return "is a denoised UNI, as its name or sidecar says"
        warn(f"{volume.name} is called denoised, but its air is the noise of a plain UNI: it is read as one")
    elif appearance.has_dark_air(shown, inv2, follows_magnitudes=agrees):
        return "has dark air and bone, so it is a denoised UNI or a T1w image"
    return None


def is_one_file(first: ImageLike | None, second: ImageLike | None) -> bool:
    """Whether the same image was given for both inversions."""
    if first is None or second is None:
        return False
    files = file_of(first), file_of(second)
    return first is second or (files[0] is not None and files[1] is not None and files[0].samefile(files[1]))


def parted(first: ImageLike | None, second: ImageLike | None) -> tuple[ImageLike | None, ImageLike | None]:
    """The images of the two inversions. Philips has both in one file, which is then given for each."""
    if first is None or second is None or not is_one_file(first, second):
        return first, second
    return read_raw(first, "INV1", of_two=0), read_raw(second, "INV2", of_two=1)


def read_inversion(image: ImageLike, role: str) -> Volume:
    """One inversion in its own pixel type. Of several echoes in one file, the first."""
    if not isinstance(image, Volume) and (file := file_of(image)) and BOTH_INVERSIONS.search(file.name.lower()):
        return read_raw(image, role, of_two=int(role == "INV2"))
    return read_raw(image, role, echoes=role == "INV2")


def _read_magnitude(image: ImageLike, role: str, uni: Volume) -> Volume:
    raw = read_inversion(image, role)
    volume, low, high = with_extremes(raw.with_data(np.abs(raw.data)) if raw.data.dtype.kind == "c" else raw)
    if low == high == 0:
        raise InputError(f"{volume.name} is all zeros")
    # INV1 may come with its sign, and resampling leaves a few values below zero.
    if low < 0:
        phase.check_magnitude(volume, role)
        if role == "INV2" and low < -0.5 * high:
            raise InputError(
                f"{volume.name} runs from {low:g} to {high:g}, so it is a phase or a real part, not a magnitude: "
                "give the magnitude as --inv2, or leave out --uni and add --inv1-imaginary and --inv2-imaginary"
            )
        volume = volume.with_data(np.abs(volume.data))
    return on_grid(volume, uni)


def check_order(inv1: Volume, inv2: Volume, samples: tuple[Array, Array, Array] | None) -> None:
    """Refuse magnitudes that are swapped, or one and the same. Only INV1 has a null."""
    if samples is None:
        return
    if np.array_equal(sample(inv1.source), sample(inv2.source)):
        raise InputError(f"{inv1.name} and {inv2.name} are the same image, given as both INV1 and INV2")
    values, first, second = samples
    near_null = np.abs(values) < _NEAR_NULL
    if near_null.sum() > _FEWEST_VOXELS and np.mean(first[near_null] > _SWAPPED * second[near_null]) > _MAJORITY:
        raise InputError(
            f"INV1 and INV2 are swapped: {inv2.name} has the dark tissue of a first inversion, and {inv1.name} has "
            "not. Exchange --inv1 and --inv2"
        )


def disagreement(values: Array, first: Array, second: Array) -> float:
    """The typical difference between |U| and what the magnitudes make of it."""
    errors = np.abs(np.abs(values) - first * second / (first**2 + second**2))
    # Near the fold, as in fat, U hardly depends on the signals.
    telling = np.abs(values) < _SHORT_OF_FOLD
    return float(np.median(errors[telling] if telling.any() else errors))


def _reconciled(uni: Volume, inv1: Volume, inv2: Volume, samples: tuple[Array, Array, Array]) -> Volume:
    """INV1 on the scale of INV2, if that is all that keeps them from agreeing with UNI."""
    values, first, second = samples
    # Away from the null and from the fold, where U tells the ratio of the signals well.
    telling = (np.abs(values) > _OFF_NULL) & (np.abs(values) < _SHORT_OF_FOLD) & (first > 0)
    if telling.sum() > _FEWEST_VOXELS:
        ratio = np.tan(np.arcsin(2 * np.abs(values[telling])) / 2)
        factor = float(np.median(ratio * second[telling] / first[telling]))
        if disagreement(values, factor * first, second) <= AGREEMENT / 2:
            warn(f"{inv1.name} and {inv2.name} are on different scales: INV1 is multiplied by {factor:.3g} to fit UNI")
            note("inv1_scale", factor, "estimated")
            return inv1.with_data(inv1.data * np.float32(factor))
    mismatch = f"{uni.name} does not follow from {inv1.name} and {inv2.name}"
    # Noise raises the magnitudes and not UNI. So in one scan, however noisy, |U| never exceeds what they allow.
    exceeding = np.abs(values) > first * second / (first**2 + second**2) + AGREEMENT
    if disagreement(*samples) > _OTHER_SCAN and exceeding.mean() > _EXCEEDING:
        raise InputError(f"{mismatch}, so they are not of one scan: give its own inversions, or UNI alone")
    doubt("Inversions", f"{mismatch}: check that all three are of one scan")
    return inv1
