"""The steady-state signals of MP2RAGE and MPRAGE, for any T1 and transmit field."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from ..base.errors import InputError
from ..model.protocol import Mp2rageParameters
from ..model.volume import Array

#: The proton densities of GM, WM and CSF.
DENSITIES: tuple[float, float, float] = _core.DENSITIES
#: Seconds. The T1 of CSF, which hardly depends on the field.
CSF_T1 = 4.4


def timing(protocol: Mp2rageParameters) -> _core.Timing:
    """The protocol as the C++ takes it."""
    readouts = list(zip(protocol.inversion_times, protocol.flip_angles, protocol.echo_spacings, strict=True))
    return _core.Timing(protocol.cycle_time, readouts, protocol.shots, protocol.inversion_efficiency)


def signals(t1: ArrayLike, protocol: Mp2rageParameters, *, b1: ArrayLike = 1.0) -> tuple[Array, Array]:
    """The signed signals of the two inversions for M0 = 1. `t1`, in seconds, and `b1`, 1 at nominal, broadcast."""
    return _evaluate(timing(protocol), t1, b1)


def mprage_signal(
    t1: ArrayLike,
    *,
    cycle_time: float,
    inversion_time: float,
    flip_angle: float,
    echo_spacing: float,
    shots: tuple[int, int],
    inversion_efficiency: float = Mp2rageParameters.inversion_efficiency,
    b1: ArrayLike = 1.0,
) -> Array:
    """Like `signals`, for a sequence with one readout. The options are the fields of a Protocol."""
    sequence = _core.Timing(cycle_time, [(inversion_time, flip_angle, echo_spacing)], shots, inversion_efficiency)
    return _evaluate(sequence, t1, b1)[0]


def _evaluate(sequence: _core.Timing, t1: ArrayLike, b1: ArrayLike) -> tuple[Array, Array]:
    t1s, fields = np.broadcast_arrays(np.asarray(t1, float), np.asarray(b1, float))
    if not np.all((t1s > 0) & np.isfinite(t1s)):
        raise InputError("T1 must be finite and above 0")
    first, second = _core.signals(sequence, t1s, fields)
    return first.reshape(t1s.shape), second.reshape(t1s.shape)
