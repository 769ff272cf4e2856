"""The robust combination of MP2RAGE (O'Brien and others 2014, PLoS ONE 9, e99676), and the signed signals.

UNI runs from -0.5 to 0.5, and the magnitudes of the inversions are on its grid.
"""

import numpy as np

from .. import _core
from ..base.execution import note, warn
from ..model.scan import SCANNER_MAX
from ..model.volume import Volume, voxels


def combine(uni: Volume, inv1: Volume, inv2: Volume, beta: float | None) -> tuple[Volume, float]:
    """The robust combination, and the beta that it was made with."""
    combined, used = _core.robust_combination(uni.data, inv1.data, inv2.data, beta)
    note("beta", used, "estimated" if beta is None else "option")
    if beta is None and used == 0:
        warn(f"{uni.name} shows no air to measure the noise in, so it is not denoised; --beta sets the strength")
    return uni.with_data(combined), used


def deferred_combination(uni: Volume, inv1: Volume, inv2: Volume, beta: float) -> Volume:
    """The image of `combine`, with a known beta."""
    return uni.mapped(lambda u, first, second: _core.robust_combination(u, first, second, beta)[0], inv1, inv2)


def noise_level(uni: Volume, inv1: Volume, inv2: Volume) -> float:
    """The RMS magnitude of the noise in the air, or 0 if the images show no air. Zeros from defacing do not count.

    With N channels of Gaussian noise sigma in each component, this is sigma times the root of 2 N.
    """
    return _core.noise_level(uni.data, inv1.data, inv2.data)


def automatic_beta(uni: Volume, inv1: Volume, inv2: Volume) -> float:
    """The beta that `combine` chooses. It leaves as much grey in air as it takes contrast from tissue."""
    return _core.automatic_beta(uni.data, inv1.data, inv2.data)


def signal_pair(uni: Volume, inv1: Volume | None = None, inv2: Volume | None = None) -> tuple[Volume, Volume]:
    """The signed signals of both inversions (Duché 2017, equation 2), from whatever there is.

    Without INV1 every voxel is taken to lie short of the fold of UNI. Without INV2 too, each pair has unit norm.
    """
    s1, s2 = _core.signed_signals(uni.data, voxels(inv1), voxels(inv2))
    return uni.with_data(s1), uni.with_data(s2)


def deferred_signal_pair(uni: Volume, inv1: Volume | None, inv2: Volume | None) -> tuple[Volume, Volume]:
    """As `signal_pair`. The second signal is INV2 itself, if there is one."""
    first = uni.mapped(lambda *parts: _core.signed_signals(*parts)[0], inv1, inv2)
    return first, uni.with_data(inv2.source) if inv2 else uni.mapped(lambda u: _core.signed_signals(u, None, None)[1])


def on_scanner_scale(uni: Volume) -> Volume:
    """A UNI from -0.5 to 0.5 as a scanner stores it: whole numbers from 0 to 4095."""
    return uni.mapped(lambda values: np.rint((values + 0.5) * SCANNER_MAX).astype(np.int16))
