"""The robust combination, the signed signal and T1, from any images."""

from ..base.errors import InputError
from ..inputs.mp2rage import read_mp2rage
from ..inputs.protocol.metadata import Protocol
from ..inputs.transmit import read_b1
from ..io import images
from ..io.images import Image, ImageLike
from ..model.scan import Scan
from ..model.volume import Volume
from ..preprocessing.combination import combine, signal_pair
from ..preprocessing.t1 import map_t1


def robust_combination(uni: ImageLike, inv1: ImageLike, inv2: ImageLike, *, beta: float | None = None) -> Image:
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
    return images.like(images.destined_for(uni, lambda: combine(*scan, beta))[0], uni)


def signed_inv1(uni: ImageLike, inv1: ImageLike, inv2: ImageLike) -> Image:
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
    return images.like(images.destined_for(uni, lambda: signal_pair(*scan))[0], uni)


def t1_map(
    uni: ImageLike,
    protocol: Protocol,
    *,
    inv1: ImageLike | None = None,
    inv2: ImageLike | None = None,
    b1: ImageLike | None = None,
) -> Image:
    """The T1 map, by inverting the steady-state signal (Marques 2010).

    UNI folds back where the two inversions are equally strong, so on its own it gives too short a T1 beyond that point,
    as in the ventricles at 7 T.

    Parameters
    ----------
    uni
        The uniform image, on any of its scales.
    protocol
        The scan's Protocol.
    inv1, inv2
        The magnitudes of the two inversions. With both, the result holds past the fold, and is 0 where both are 0.
    b1
        A map of the transmit field, on any grid. Without it the flip angles are taken as nominal.

    Returns
    -------
    image
        T1 in seconds, from 0.05 to 10, not masked.

    Examples
    --------
    >>> protocol = mp2cortex.Protocol.from_json("protocol.json")
    >>> t1 = mp2cortex.t1_map("uni.nii.gz", protocol, inv1="inv1.nii.gz", inv2="inv2.nii.gz")
    """
    checked_protocol(protocol)
    volume, first, second = read_readouts(uni, inv1, inv2)
    field = None if b1 is None else read_b1(b1, volume)
    return images.like(images.destined_for(uni, lambda: map_t1(volume, protocol, first, second, field)), uni)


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


def checked_protocol(protocol: object) -> Protocol:
    """Raise InputError for anything else, such as the path of a protocol file."""
    if not isinstance(protocol, Protocol):
        raise InputError(
            f"the protocol must be an mp2cortex.Protocol, not {type(protocol).__name__}: "
            "Protocol.from_json reads one from a file"
        )
    return protocol


def mp2rage_scan(uni: ImageLike, inv1: ImageLike | None, inv2: ImageLike | None) -> Scan:
    volume, first, second = read_readouts(uni, inv1, inv2)
    return Scan(uni=volume, inv1=first, inv2=second)
