"""The signals of a pair of images: spin echo, inversion recovery, or the two readouts of FLAWS or MP2RAGE."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..model.protocol import Mp2rageParameters
from ..model.volume import Array
from .signals import signals

TISSUES = ("GM", "WM", "CSF")


@dataclass(frozen=True)
class SpinEcho:
    """An excitation of 90 degrees and one refocusing pulse, perhaps after an inversion. Times are in seconds."""

    repetition_time: float
    echo_time: float
    inversion_time: float | None = None

    def signal(self, t1: ArrayLike, t2: float) -> Array:
        """The signed steady-state signal for M0 = 1."""
        t1, wait = np.asarray(t1, float), self.inversion_time or 0.0
        # The excitation leaves nothing along z. What regrows in half an echo time is turned over by the refocusing.
        refocused = np.expm1(-self.echo_time / 2 / t1)
        along_z = 1 + (refocused - 1) * np.exp(-(self.repetition_time - wait - self.echo_time / 2) / t1)
        if self.inversion_time is not None:
            along_z = 1 + (-along_z - 1) * np.exp(-wait / t1)
        signal: Array = along_z * np.exp(-self.echo_time / t2)
        return signal


@dataclass(frozen=True, kw_only=True)
class Pair:
    """How two images were made, and what is taken as known of the tissues. The mappings are by "GM", "WM", "CSF"."""

    sequence: Mp2rageParameters | tuple[SpinEcho, SpinEcho]
    #: Those that are not to be estimated.
    t1: dict[str, float]
    t2: dict[str, float]
    densities: dict[str, float]
    #: Tesla.
    field_strength: float | None = None

    def signals(self, tissue: str, t1: ArrayLike) -> Array:
        """(2, ...): the signed signals of a voxel that is full of the tissue."""
        if isinstance(self.sequence, Mp2rageParameters):
            # Both gradient echoes are short and equal, so T2* is left out.
            pair = list(signals(t1, self.sequence))
        else:
            pair = [image.signal(t1, self.t2[tissue]) for image in self.sequence]
        full: Array = self.densities[tissue] * np.array(pair)
        return full
