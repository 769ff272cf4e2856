"""How many excitations a readout has before and after the centre of k-space."""

import math
import re
from collections.abc import Mapping
from typing import Any

from ...base.numbers import number

#: The keys that say how the slices were encoded, in lower case.
READOUT_KEYS = (
    *("slicepartialfourier", "partialfourierpe", "sliceoversampling", "sliceresolution", "turbofactor"),
    *("phaseencodingstepsoutofplane", "parallelreductionfactoroutofplane"),
)
#: No readout of a whole brain has fewer shots; a scanner that reports fewer is counting something else.
FEWEST_SHOTS = 8
#: The usual slice partial Fourier factor, where there is one at all.
_USUAL_FOURIER = 6 / 8


def split(partitions: float, fourier: float = 1.0) -> tuple[int, int]:
    """The shots of so many partitions, of which partial Fourier leaves out the first (BIDS' qMRI appendix)."""
    return math.floor(partitions * (fourier - 0.5) + 1e-9), math.ceil(partitions / 2 - 1e-9)


def _lowered(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {re.sub(r"[\s_-]", "", key).lower(): value for key, value in keys.items()}


def _share(value: Any) -> float | None:
    """0.75, 6/8, 75 and 75 % are one."""
    top, _, bottom = str(value).rstrip("% ").partition("/")
    share, whole = number(top), number(bottom)
    if share is None or bottom:
        return share / whole if share and whole else None
    return share / 100 if share > 1 else share


def partial_fourier(keys: Mapping[str, Any]) -> float | None:
    """The factor along the slices, if `keys` state it. PartialFourier alone is that of the phase direction."""
    keys = _lowered(keys)
    factors = [_share(keys.get(name)) for name in READOUT_KEYS[:2]]
    if str(keys.get("partialfourierdirection")).upper() == "SLICE_SELECT" and _share(keys.get("partialfourier")) != 1:
        factors.append(_share(keys.get("partialfourier")))
    return next((factor for factor in factors if factor and 0.5 <= factor <= 1), None)


def estimates(slices: int, keys: Mapping[str, Any]) -> list[tuple[tuple[int, int], str]]:
    """The likely shots, best first, each with what it rests on. A readout runs through all partitions."""
    stated, keys = partial_fourier(keys), _lowered(keys)
    # Philips' TFE factor. Such a train need not follow the slices.
    train = number(keys.get("echotrainlength")) if "philips" in str(keys.get("manufacturer")).lower() else None
    turbo = number(keys.get("turbofactor")) if stated in (None, 1) else None
    for name, count in (("EchoTrainLength", train), ("TurboFactor", turbo)):
        if count and count >= FEWEST_SHOTS:
            return [(split(count), name)]

    partitions, basis = number(keys.get("phaseencodingstepsoutofplane")) or 0, ["PhaseEncodingStepsOutOfPlane"]
    assumed = []
    if partitions < FEWEST_SHOTS:
        oversampling, resolution = (_share(keys.get(name)) for name in ("sliceoversampling", "sliceresolution"))
        partitions = round(slices * (1 + (oversampling or 0)) * (resolution or 1))
        basis = ["the number of slices", *["SliceOversampling"] * bool(oversampling)]
        basis += ["SliceResolution"] * bool(resolution)
        assumed += ["oversampling"] * (oversampling is None)
    if (acceleration := number(keys.get("parallelreductionfactoroutofplane"))) and acceleration > 1:
        partitions /= acceleration
        basis.append("ParallelReductionFactorOutOfPlane")
    assumed += ["acceleration"] * (acceleration is None)
    if partitions < FEWEST_SHOTS:
        return []
    words = " and ".join(basis) + f", as if there were no {' or '.join(assumed)} along the slices" * bool(assumed)
    if stated:
        return [(split(partitions, stated), words)]
    shortened = split(partitions, _USUAL_FOURIER), f"{words}, with 6/8 slice partial Fourier"
    if str(keys.get("partialfourierdirection")).upper() in ("SLICE_SELECT", "COMBINATION"):
        return [shortened]
    return [(split(partitions), words), (shortened[0], f"{shortened[1]}, which the timing needs")]
