"""T1 mapping by lookup of UNI (Marques and others 2010, NeuroImage 49, 1271), with B1+ correction."""

from .. import _core
from ..model.protocol import Mp2rageParameters
from ..model.volume import Volume, voxels
from ..physics.signals import timing


def map_t1(
    uni: Volume, protocol: Mp2rageParameters, inv1: Volume | None, inv2: Volume | None, b1: Volume | None = None
) -> Volume:
    """T1 in seconds. UNI runs from -0.5 to 0.5; the magnitudes and B1+, with 1 as nominal, are on its grid."""
    return uni.with_data(_core.t1_map(timing(protocol), uni.data, voxels(inv1), voxels(inv2), voxels(b1)))
