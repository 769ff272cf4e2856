"""Dura from a late echo of INV2 (Fujimoto and others 2014, figure 10; van der Kouwe and others 2008).

Dura has the T1 of cortex but a far shorter T2*. So a voxel whose signal decays faster than that of the brain just under
it holds some. In the brain's outermost layers that much of the signal is replaced by CSF's.
"""

from dataclasses import replace

import numpy as np

from ..base.execution import note, warn
from ..imageops.grids import local_average, smooth
from ..imageops.morphology import among, closed, dilate, erode
from ..model.scan import Scan
from ..model.segmentation import Segmentation, Structure, Tissue
from ..model.volume import Array, Volume
from .image import Preprocessed

# All constants are empirical.
#: The assumed R2* of dura and of CSF over that of cortex, so that no echo time is needed. Dura that decays more
#: slowly is only partly removed.
DURA_RATE, CSF_RATE = 7.0, 0.25
#: mm. Dura bridges the sulci as a ball of this radius does, and lies no deeper than `DEPTH` under that outline.
BALL, DEPTH = 5.0, 2.0
#: mm. The brain's own decay is a mean over this scale, so that it follows the loss of signal near the sinuses.
REFERENCE_SCALE = 4.0
#: mm. Within each layer of voxels, the estimate is averaged under a Gaussian this wide.
ALONG_LAYER = 1.5
#: The usable range of the brain's late signal over its first. Under it, B0 is too uneven to trust the decay. Over it,
#: even pure dura would lose only a quarter more than the brain does.
KEPT = (0.25, 0.955)

_CEREBRUM = (Structure.LEFT_CEREBRUM, Structure.RIGHT_CEREBRUM, Structure.LEFT_DEEP, Structure.RIGHT_DEEP)


def without_dura(image: Preprocessed, scan: Scan, segmentation: Segmentation) -> Preprocessed:
    """`image` with CSF in the place of dura. It is unchanged without a late echo, and for a slab."""
    if scan.inv2 is None or scan.inv2_late is None or segmentation.is_slab:
        return image
    assert image.magnitude is not None
    classes, cerebrum = segmentation.classes.data, among(segmentation.structures.data, _CEREBRUM)
    gray, fluid = (cerebrum & (classes == tissue) for tissue in (Tissue.GM, Tissue.CSF))
    kept = float(np.median(scan.inv2_late.data[gray]) / np.median(scan.inv2.data[gray]))
    if not KEPT[0] < kept < KEPT[1]:
        warn(
            f"at the late echo {scan.inv2_late.name} the cortex keeps {kept:.0%} of its signal, where finding the dura "
            f"needs {KEPT[0]:.0%} to {KEPT[1]:.0%} and one scale for both echoes: it is not used"
        )
        return image
    note("late_echo_signal", round(kept, 3), "estimated")

    # As complex numbers, S2 + i S1, each voxel is a sum of CSF and of what looks like grey matter.
    signal = image.magnitude.data * np.exp(np.complex64(1j) * image.values.data)
    csf, gm = (complex(np.median(signal[at].real), np.median(signal[at].imag)) for at in (fluid, gray))
    of_csf = np.clip((signal / gm).imag / (csf / gm).imag, 0, 1) * (csf.real / gm.real)
    tissue = cerebrum & (classes != Tissue.CSF) & (classes != Tissue.CSF_GM)
    dura = dura_fraction(scan.inv2, scan.inv2_late, of_csf, gray, tissue)
    at = np.nonzero(dura)
    of_gray = np.maximum((signal[at] / csf).imag / (gm / csf).imag, 0)
    changed = signal[at] + np.minimum(dura[at], of_gray) * (csf - gm)
    values, magnitude = image.values.data.copy(order="F"), image.magnitude.data.copy(order="F")
    values[at], magnitude[at] = np.angle(changed), np.abs(changed)
    return replace(image, values=image.values.with_data(values), magnitude=image.magnitude.with_data(magnitude))


def dura_fraction(first: Volume, late: Volume, csf: Array, gray: Array, tissue: Array) -> Array:
    """The dura's signal in each voxel over that of pure cortex, as `csf` is the CSF's.

    `gray` marks the cortex, and `tissue` all of the cerebrum.
    """
    spacing = first.spacing
    hull = closed(tissue, BALL, spacing)
    inner = erode(hull, DEPTH, spacing)
    reference = gray & inner
    level, late_level = (
        np.maximum(local_average(echo, reference, REFERENCE_SCALE, default=float(np.median(echo.data[gray]))), 1e-30)
        for echo in (first, late)
    )
    kept = np.clip(late_level / level, *KEPT)
    # first = brain + csf + dura, and late = brain * kept + csf * kept ** CSF_RATE + dura * kept ** DURA_RATE.
    lost = (kept * first.data - late.data) / level + csf * (kept**CSF_RATE - kept)
    found = lost / (kept - kept**DURA_RATE) * (kept > KEPT[0])

    dura, rest = np.zeros_like(first.data), dilate(hull, 1.0)
    while (layer := rest & ~(deeper := erode(rest, 1.0)) & ~inner).any():
        total, count = (
            smooth(first.with_data(part), ALONG_LAYER).data for part in (found * layer, layer.astype(np.float32))
        )
        dura[layer], rest = total[layer] / count[layer], deeper
    return np.asarray(np.clip(dura, 0, 1))
