"""T1 mapping by lookup of UNI (Marques and others 2010, NeuroImage 49, 1271), with B1+ correction."""

from functools import partial

from .. import _core
from ..model.protocol import Mp2rageParameters
from ..model.scan import Scan
from ..model.volume import Volume, voxels
from ..physics.signals import timing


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
