"""The protocol of any pair of contrasts, for the two-contrast model."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

from ...base.errors import InputError
from ...base.numbers import number
from ...io.text import read_json
from ...physics.sequences import TISSUES, Pair, SpinEcho
from ...physics.signals import DENSITIES
from .keys import numbers_in, plain
from .metadata import Protocol, read_protocol

#: Seconds; typical at 3 T.
TYPICAL_T2 = {"GM": 0.11, "WM": 0.08, "CSF": 2.0}
#: Seconds. With a longer repetition time, the times are in milliseconds.
_LONGEST_REPETITION = 60.0
#: Seconds. A longer T1 or T2 is in milliseconds.
_LONGEST_RELAXATION = 10.0
#: Keys that only a sequence with trains of gradient echoes has.
_TRAIN_KEYS = {"repetitiontimepreparation", "repetitiontimeexcitation", "numbershots"}
#: A Protocol, for FLAWS and MP2RAGE; or a file or a mapping of BIDS keys.
PairLike: TypeAlias = Protocol | Mapping[str, Any] | str | os.PathLike[str]


def read_pair(protocol: PairLike) -> Pair:
    """The pair that a protocol describes. Its keys tell which kind of sequence it is."""
    if isinstance(protocol, Protocol):
        keys, source = protocol.to_bids(), "the protocol"
    elif isinstance(protocol, Mapping):
        keys, source = dict(protocol), "the protocol"
    elif isinstance(protocol, str | os.PathLike):
        keys, source = read_json(protocol), os.fspath(protocol)
    else:
        raise InputError(f"the protocol must be a path, a dict of BIDS keys or a Protocol, not {protocol!r}")
    values = {plain(key): value for key, value in keys.items()}
    tesla = numbers_in(values.get("magneticfieldstrength"))
    return Pair(
        sequence=read_protocol(protocol) if _TRAIN_KEYS & values.keys() else _spin_echoes(values, source),
        t1=_by_tissue(values, "T1", source),
        t2=TYPICAL_T2 | _by_tissue(values, "T2", source),
        densities=dict(zip(TISSUES, DENSITIES, strict=True)) | _by_tissue(values, "ProtonDensity", source),
        field_strength=tesla[0] if tesla and tesla[0] > 0 else None,
    )


def _spin_echoes(values: dict[str, Any], source: str) -> tuple[SpinEcho, SpinEcho]:
    if missing := [key for key in ("RepetitionTime", "EchoTime") if values.get(key.lower()) is None]:
        raise InputError(
            f"{source} lacks {' and '.join(missing)}. A spin-echo pair needs RepetitionTime and EchoTime, inversion "
            "recovery also InversionTime, and FLAWS the keys of an MP2RAGE protocol"
        )
    if any(flip != 90 for flip in numbers_in(values.get("flipangle")) or ()):
        raise InputError(
            f"FlipAngle in {source} is {values['flipangle']}, but a spin echo is modelled at 90 degrees. For FLAWS, "
            "give RepetitionTimePreparation, RepetitionTimeExcitation and NumberShots"
        )
    repetitions, echoes, inversions = (
        _times(values, key, source) for key in ("RepetitionTime", "EchoTime", "InversionTime")
    )
    unit = 1e-3 if max(repetitions) > _LONGEST_REPETITION else 1.0
    pair = []
    for index, (repetition, echo, inversion) in enumerate(zip(repetitions, echoes, inversions, strict=True), start=1):
        if inversion + echo >= repetition:
            raise InputError(
                f"in {source}, the echo of image {index} comes at {inversion + echo:g}, which is not within its "
                f"RepetitionTime of {repetition:g}: give all times in seconds"
            )
        pair.append(SpinEcho(repetition * unit, echo * unit, inversion * unit or None))
    if pair[0] == pair[1]:
        raise InputError(f"{source} gives both images the same times: give a list of two where they differ")
    return pair[0], pair[1]


def _times(values: dict[str, Any], key: str, source: str) -> tuple[float, ...]:
    """One for each image. An image without an inversion has null for its time, which is read as 0."""
    given = values.get(key.lower()) or 0
    times = numbers_in([time or 0 for time in given] if isinstance(given, list | tuple) else given)
    if not times or len(times) > 2 or min(times) < 0:
        raise InputError(f"{key} in {source} is {given!r}, but must be one time, or a list of two")
    return (times * 2)[:2]


def _by_tissue(values: dict[str, Any], key: str, source: str) -> dict[str, float]:
    given = values.get(key.lower(), {})
    found = (
        {str(name).upper(): number(value) or 0.0 for name, value in given.items()}
        if isinstance(given, Mapping)
        else None
    )
    if found is None or not found.keys() <= set(TISSUES) or any(value <= 0 for value in found.values()):
        raise InputError(f"{key} in {source} is {given!r}, but must give positive numbers by tissue: GM, WM or CSF")
    if key == "ProtonDensity":
        if any(value > 2 for value in found.values()):
            raise InputError(f"{key} in {source} is {given!r}, but must be relative to water, which is 1")
        return found
    return {name: value / 1000 if value > _LONGEST_RELAXATION else value for name, value in found.items()}
