"""T1 mapping by lookup of UNI (Marques and others 2010, NeuroImage 49, 1271), with B1+ correction."""

from functools import partial

import numpy as np
from nibabel.affines import from_matvec

from .. import _core
from ..model.protocol import Mp2rageParameters
from ..model.scan import Scan
from ..model.volume import Volume, voxels
from ..physics.signals import signals, timing

#: The values of T1 and of B1+ in the table of `map_m0`. Interpolating between them errs by under 0.01 %.
_TABLE = 1024, 128


def t1_of(scan: Scan) -> Volume | None:
    """T1 in seconds, deferred, if the scan allows it. That of a denoised UNI would be too long in weak signal."""
    if scan.t1map or not (scan.uni and scan.protocol) or scan.has_dark_air:
        return scan.t1map
    return scan.uni.mapped(partial(_core.t1_map, timing(scan.protocol)), scan.inv1, scan.inv2, scan.b1)


def map_t1(
    uni: Volume, protocol: Mp2rageParameters, inv1: Volume | None, inv2: Volume | None, b1: Volume | None = None
) -> Volume:
    """T1 in seconds. UNI runs from -0.5 to 0.5; the magnitudes and B1+, with 1 as nominal, are on its grid."""
    return uni.with_data(_core.t1_map(timing(protocol), uni.data, voxels(inv1), voxels(inv2), voxels(b1)))


def map_m0(t1: Volume, inv2: Volume, protocol: Mp2rageParameters, b1: Volume | None) -> Volume:
    """INV2 over the signal that M0 = 1 would give, which is interpolated in a table. Zero where `t1` is."""
    times, fields = t1.data, b1.data if b1 else np.ones((1, 1, 1), np.float32)
    mapped = times > 0
    if not mapped.any():
        return inv2.with_data(np.zeros_like(times))
    ends = (times.min(where=mapped, initial=np.inf), times.max()), (fields.min(), fields.max())
    steps = [max(high - low, 1e-3) / (count - 1) for (low, high), count in zip(ends, _TABLE, strict=True)]
    rows, columns = (low + step * np.arange(count) for (low, _), step, count in zip(ends, steps, _TABLE, strict=True))
    table = signals(rows[:, None, None], protocol, b1=columns[:, None])[1]
    to_index = np.linalg.inv(from_matvec(np.diag([*steps, 1]), [rows[0], columns[0], 0]))
    points = [times, np.broadcast_to(fields, times.shape), np.zeros_like(times)]
    unit = np.abs(_core.sample(table, to_index[:3], points, False))
    return inv2.with_data(np.divide(inv2.data, unit, out=np.zeros_like(unit), where=mapped))
