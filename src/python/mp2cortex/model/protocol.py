"""The timing and flip angles of an MP2RAGE scan."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..base.numbers import number

#: field -> its BIDS key.
BIDS_KEYS = {
    "cycle_time": "RepetitionTimePreparation",
    "inversion_times": "InversionTime",
    "flip_angles": "FlipAngle",
    "echo_spacings": "RepetitionTimeExcitation",
    "shots": "NumberShots",
    "inversion_efficiency": "InversionEfficiency",
    "field_strength": "MagneticFieldStrength",
}
PAIRS = ("inversion_times", "flip_angles", "echo_spacings", "shots")
#: field -> (above, at most, unit). Wide enough for any protocol, and narrow enough to tell seconds from milliseconds.
RANGES = {
    "cycle_time": (0.1, 60.0, " s"),
    "inversion_times": (0.0, 20.0, " s"),
    "flip_angles": (0.0, 90.0, " degrees"),
    "echo_spacings": (0.0, 0.1, " s"),
    "shots": (-1.0, 1024.0, ""),
    "inversion_efficiency": (0.0, 1.0, ""),
    "field_strength": (0.0, 30.0, " T"),
}
#: Seconds. A delay that is meant to be zero can be less by rounding.
_ROUNDING = 1e-9
_DELAYS = ("from the inversion to the first readout", "between the readouts", "after the second readout")


class TimingError(InputError):
    """The readouts do not fit into the cycle."""


def in_range(name: str, value: float) -> bool:
    """Whether a field of Protocol can have this value."""
    return RANGES[name][0] < value <= RANGES[name][1] and (name != "shots" or value == int(value))


@dataclass(frozen=True, kw_only=True)
class Mp2rageParameters:
    """What the signal equations need of a scan. `Protocol` is its public form, which is also read from files."""

    #: From one inversion to the next (BIDS RepetitionTimePreparation).
    cycle_time: float
    inversion_times: tuple[float, float]
    flip_angles: tuple[float, float]
    #: From one excitation to the next (BIDS RepetitionTimeExcitation).
    echo_spacings: tuple[float, float]
    #: Excitations in each readout, before and after the centre of k-space.
    shots: tuple[int, int]
    inversion_efficiency: float = 0.96
    #: Tesla.
    field_strength: float | None = None

    def __post_init__(self) -> None:
        for name in BIDS_KEYS:
            if name != "field_strength" or self.field_strength is not None:
                object.__setattr__(self, name, _checked(name, getattr(self, name)))
        if self.shots[1] < 1:
            raise InputError("a readout needs at least one shot from the centre of k-space on")
        first, second = self.inversion_times
        if first >= second:
            raise InputError(
                f"the first inversion time ({first:g} s) is not before the second ({second:g} s): "
                "are INV1 and INV2 swapped?"
            )
        for delay, words in zip(self._delays(), _DELAYS, strict=True):
            if delay < -_ROUNDING:
                raise TimingError(
                    f"the delay {words} is negative by {-1000 * delay:.4g} ms, with inversion times of {first:g} and "
                    f"{second:g} s, a cycle of {self.cycle_time:g} s, {self.shots[0]} + {self.shots[1]} shots and echo "
                    f"spacings of {1000 * self.echo_spacings[0]:g} and {1000 * self.echo_spacings[1]:g} ms"
                )

    def _delays(self) -> tuple[float, float, float]:
        (first, second), (before, after), spacings = self.inversion_times, self.shots, self.echo_spacings
        return (
            first - before * spacings[0],
            second - first - after * spacings[0] - before * spacings[1],
            self.cycle_time - second - after * spacings[1],
        )

    def to_bids(self) -> dict[str, Any]:
        """The keys of a file that `Protocol.from_json` reads back."""
        values = {key: getattr(self, name) for name, key in BIDS_KEYS.items()}
        if self.echo_spacings[0] == self.echo_spacings[1]:
            values[BIDS_KEYS["echo_spacings"]] = self.echo_spacings[0]
        return {key: list(v) if isinstance(v, tuple) else v for key, v in values.items() if v is not None}


def _checked(name: str, given: Any) -> Any:
    """The value of a field as plain numbers."""
    values = list(given) if isinstance(given, tuple | list | np.ndarray) else [given]
    if name == "echo_spacings" and len(values) == 1:
        values *= 2
    count, numbers = 2 if name in PAIRS else 1, [number(value) for value in values]
    valid = [value for value in numbers if value is not None and in_range(name, value)]
    if len(valid) != count or len(values) != count:
        low, high, unit = RANGES[name]
        kind = "two whole numbers" if name == "shots" else "two numbers" if count == 2 else "a number"
        raise InputError(f"{name} must be {kind} between {max(low, 0):g} and {high:g}{unit}, not {given!r}")
    return tuple(map(int, valid)) if name == "shots" else tuple(valid) if count == 2 else valid[0]
