"""The robust combination, the signed signal and the maps of T1, R1, M0 and B1+, from any images."""

from __future__ import annotations

import numpy as np

from ..base.errors import InputError
from ..inputs.mp2rage import read_mp2rage
from ..inputs.protocol.metadata import Protocol, ProtocolLike, read_protocol
from ..inputs.raw_b1 import compute_b1
from ..inputs.transmit import read_b1
from ..io import images
from ..io.images import ImageLike
from ..model.volume import Volume
from ..preprocessing.combination import combine, signal_pair
from ..preprocessing.t1 import map_m0, map_t1
from .image_types import FirstImage, ImageT, returned


def robust_combination(
    uni: FirstImage[ImageT], inv1: ImageLike, inv2: ImageLike, *, beta: float | None = None
) -> ImageT:
    """UNI without its background noise (O'Brien 2014), from -0.5 to 0.5.

    The result is biased where the signal is low: use it for display, masking and registration, and never for T1 or
    fractions.

    Parameters
    ----------
    uni
        The uniform image, on any of its scales.
    inv1, inv2
        The magnitudes of the two inversions.
    beta
        The strength, in the squared units of the magnitudes. None chooses it from the noise in the air.

    Returns
    -------
    image
        The denoised UNI.

    Examples
    --------
    >>> clean = mp2cortex.robust_combination("uni.nii.gz", "inv1.nii.gz", "inv2.nii.gz")
    """
    scan = read_all_readouts(uni, inv1, inv2)
    return returned(images.destined_for(uni, lambda: combine(*scan, beta))[0], uni)


def signed_inv1(uni: FirstImage[ImageT], inv1: ImageLike, inv2: ImageLike) -> ImageT:
    """The first inversion with its sign (Duché 2017, equation 2), in the units of the magnitudes; 0 where INV2 is.

    It comes from UNI, so near its null it is free of the noise floor that the magnitude has.

    Parameters
    ----------
    uni
        The uniform image, on any of its scales.
    inv1, inv2
        The magnitudes of the two inversions.

    Returns
    -------
    image
        Negative where the magnetisation is still inverted at the first readout, as in CSF.

    Examples
    --------
    >>> first = mp2cortex.signed_inv1("uni.nii.gz", "inv1.nii.gz", "inv2.nii.gz")
    """
    scan = read_all_readouts(uni, inv1, inv2)
    return returned(images.destined_for(uni, lambda: signal_pair(*scan))[0], uni)


def t1_map(
    uni: FirstImage[ImageT],
    protocol: ProtocolLike = None,
    *,
    inv1: ImageLike | None = None,
    inv2: ImageLike | None = None,
    b1: ImageLike | None = None,
) -> ImageT:
    """The T1 map, by inverting the steady-state signal (Marques 2010).

    UNI folds back where the two inversions are equally strong, so on its own it gives too short a T1 beyond that point,
    as in the ventricles at 7 T.

    Parameters
    ----------
    uni
        The uniform image, on any of its scales.
    protocol
        A Protocol, a JSON file or a dict of BIDS keys. What it lacks comes from the images' sidecars.
    inv1, inv2
        The magnitudes of the two inversions. With both, the result holds past the fold, and is 0 where both are 0.
    b1
        A map of the transmit field, on any grid, with 1 as nominal unless its sidecar or BIDS name says otherwise.
        Without it the flip angles are taken as nominal.

    Returns
    -------
    image
        T1 in seconds, from 0.05 to 10, not masked.

    Examples
    --------
    >>> protocol = mp2cortex.Protocol.from_json("protocol.json")
    >>> t1 = mp2cortex.t1_map("uni.nii.gz", protocol, inv1="inv1.nii.gz", inv2="inv2.nii.gz")
    """
    scan = _read_for_t1(uni, protocol, inv1, inv2, b1)
    return returned(images.destined_for(uni, lambda: map_t1(*scan)), uni)


def r1_map(
    uni: FirstImage[ImageT],
    protocol: ProtocolLike = None,
    *,
    inv1: ImageLike | None = None,
    inv2: ImageLike | None = None,
    b1: ImageLike | None = None,
) -> ImageT:
    """The R1 map: the reciprocal of `t1_map`, whose arguments it takes.

    Parameters
    ----------
    uni, protocol, inv1, inv2, b1
        As for `t1_map`.

    Returns
    -------
    image
        R1 in 1/s, and 0 where T1 is.

    Examples
    --------
    >>> r1 = mp2cortex.r1_map("uni.nii.gz", "protocol.json", inv1="inv1.nii.gz", inv2="inv2.nii.gz")
    """
    t1 = map_t1(*_read_for_t1(uni, protocol, inv1, inv2, b1))
    return returned(t1.with_data(np.reciprocal(t1.data, out=np.zeros_like(t1.data), where=t1.data > 0)), uni)


def m0_map(
    uni: FirstImage[ImageT],
    protocol: ProtocolLike = None,
    *,
    inv1: ImageLike | None = None,
    inv2: ImageLike | None = None,
    b1: ImageLike | None = None,
) -> ImageT:
    """The M0 map: INV2, divided by the signal that the voxel's T1 and B1+ would give for M0 = 1.

    It is the proton density times the receive field and the decay of T2* until the echo.

    Parameters
    ----------
    uni, protocol, inv1, inv2, b1
        As for `t1_map`, but `inv2` is needed.

    Returns
    -------
    image
        M0 in the units of INV2, and 0 where T1 is.

    Examples
    --------
    >>> m0 = mp2cortex.m0_map("uni.nii.gz", "protocol.json", inv1="inv1.nii.gz", inv2="inv2.nii.gz")
    """
    _, known, _, second, field = scan = _read_for_t1(uni, protocol, inv1, inv2, b1)
    if second is None:
        raise InputError("M0 needs the magnitude of the second inversion: give --inv2")
    return returned(map_m0(map_t1(*scan), second, known, field), uni)


def b1_map(*raw: FirstImage[ImageT], protocol: ProtocolLike = None, t1: float | None = None) -> ImageT:
    """The B1+ map of a Sa2RAGE (Eggenschwiler 2012) or AFI scan (Yarnykh 2007).

    Parameters
    ----------
    raw
        The two images of the scan, or one of both. For Sa2RAGE, best also their two phases or the scanner's UNI, in
        that order: the sign of a magnitude must be inferred.
    protocol
        A JSON file or a dict of BIDS keys. What it lacks comes from the images' sidecars. AFI needs FlipAngle and two
        RepetitionTimeExcitation. Sa2RAGE needs the keys of MP2RAGE, with its two delays as InversionTime.
    t1
        The T1 to assume, in seconds. None is 1.5, or 1.1 below 5 T.

    Returns
    -------
    image
        B1+ with 1 as nominal, which needs no sidecar to be read rightly; and 0 in the air.

    Examples
    --------
    >>> afi = {"FlipAngle": 60, "RepetitionTimeExcitation": [0.02, 0.1]}
    >>> b1 = mp2cortex.b1_map("afi-tr1.nii.gz", "afi-tr2.nii.gz", protocol=afi)
    """
    percent = compute_b1(raw, protocol, t1)
    return returned(percent.with_data(percent.data / 100), raw[0])


def _read_for_t1(
    uni: ImageLike, protocol: ProtocolLike, inv1: ImageLike | None, inv2: ImageLike | None, b1: ImageLike | None
) -> tuple[Volume, Protocol, Volume | None, Volume | None, Volume | None]:
    volume, first, second = read_readouts(uni, inv1, inv2)
    known = read_protocol(protocol, volume, uni=uni, inv1=inv1, inv2=inv2)
    return volume, known, first, second, None if b1 is None else read_b1(b1, volume)


def read_readouts(
    uni: ImageLike, inv1: ImageLike | None, inv2: ImageLike | None
) -> tuple[Volume, Volume | None, Volume | None]:
    """UNI from -0.5 to 0.5, and on its grid those magnitudes that are given."""
    if inv1 is not None and inv2 is None:
        raise InputError("INV1 is of no use without INV2: give both, or neither")
    return read_mp2rage(uni, inv1, inv2)


def read_all_readouts(uni: ImageLike, inv1: ImageLike | None, inv2: ImageLike | None) -> tuple[Volume, Volume, Volume]:
    """Like `read_readouts`, where both magnitudes are needed."""
    volume, first, second = read_readouts(uni, inv1, inv2)
    if first is None or second is None:
        raise InputError("this needs UNI and the magnitudes of both inversions, INV1 and INV2")
    return volume, first, second
