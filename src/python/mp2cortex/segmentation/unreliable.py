"""Where the signal cannot support a measurement, and why.

Each cause is looked for in local averages, so what is marked is a patch of several mm or more, never single voxels.
"""

from dataclasses import dataclass

import numpy as np

from ..base.execution import note
from ..imageops.grids import coarsened, local_average, resample, smooth, subsampled
from ..imageops.morphology import dilate, erode
from ..model.measurement import TRANSMIT_CHECK
from ..model.scan import Scan
from ..model.segmentation import Segmentation
from ..model.tissue_scale import PURE
from ..model.volume import Array, Volume
from ..preprocessing.image import NORMAL_MEAN, corrected, roughness
from . import template
from .damage import RIM, Damage, absent_cortex, in_template
from .lesion import without_lesion
from .structures import is_cerebrum

FAILED_INVERSION, LOST_CONTRAST, WEAK_SIGNAL = "failed inversion", "lost contrast", "weak signal"
NO_EDGE = "no white boundary"

# Constants without a stated origin are empirical.
#: mm between the samples, and the scale of the averages: a gyrus with the sulci beside it.
SPACING, SCALE = 2.0, 16.0
#: mm3. Smaller patches are ignored: there, only the peak of one average exceeds a limit.
SMALLEST_PATCH = SCALE**3 / 4
#: An adiabatic pulse inverts less and less below about this share of the nominal transmit field.
ADIABATIC_LIMIT = 0.6
#: The relative error of a B1+ map, by which that limit is raised.
B1_ERROR = 0.05
#: Tesla. Up to here a body coil keeps B1+ well over that limit in the whole brain.
EVEN_TRANSMIT = 4.0
#: Without a map, a hole in B1+ is where the signal is under this share of the typical cortex's. It is in proportion to
#: the flip angle, which at the limit is two thirds of the typical one, and a coil receives more near the scalp.
HOLE_SIGNAL = 0.75
#: It is also where the cortex is darker than is typical, by this share of the step from grey to white. At the limit,
#: the signal equations give twice as much for a usual protocol.
HOLE_DARKNESS = 0.1
#: White matter is averaged under a Gaussian of this many mm, and counts half where it is this share of the voxels.
WHITE_SIGMA, WHITE_EVIDENCE = 8.0, 1e-4
#: Without INV2, the signal is known by the noise in white matter this many mm from other tissue, where anatomy adds
#: none. Chosen on simulated heads.
FLAT_WHITE = 3.0
#: A hole is shallower there than in the cortex, so it begins at this share of the typical signal.
HOLE_SIGNAL_IN_WHITE = 0.77
#: Voxels. That noise is what a Gaussian of this width removes.
NOISE_WIDTH = 0.8
#: Medians of that noise, beyond which a voxel holds a vessel or a lesion.
NOISE_OUTLIER = 4.0
#: With this share of its voxels at one value, white matter has been flattened, as by FreeSurfer. Noise leaves a tenth.
FLATTENED = 0.3
#: Denoising darkens UNI where the signal is weak. Sound B1+ leaves white matter over 0.93 of its typical value in
#: simulation. Chosen with a real head in view, whose ruined temporal lobes have 0.83 to 0.88.
DIMMED_WHITE = 0.88
#: What is not inverted is brighter than white matter, by more than this share of the step from grey to white. A B1+
#: that is 30 % off moves white matter by under 0.2, in the simulator's protocols.
UNINVERTED = 0.5
#: Arteries are as bright, but fill a few per cent of any neighbourhood. A failed inversion fills more than this.
UNINVERTED_SHARE = 0.2
#: mm inside the template's brain from where no marrow or fat lies, after an affine fit.
SURELY_BRAIN = 5.0
#: Of the scan's typical contrast. Motor and visual cortex, the brightest there is, keep about three quarters.
LEAST_CONTRAST = 0.45
#: mm from the centre of the nearest voxel of CSF. This is the cortex 1 to 2 mm under its surface, past the blur there.
OUTER_CORTEX = (1.5, 2.5)
#: Where that layer has under `LEAST_EDGE` of the scan's typical contrast, and over `LOST_TO_WHITE` of it was taken for
#: white matter, the image has one edge and not two: the cortex is as bright as white matter, or too thin to resolve. In
#: simulation, blur alone leaves the layer 0.1 to 0.3 of the contrast, and a cortex of 1.3 mm fills a quarter of it.
LEAST_EDGE, LOST_TO_WHITE = 0.3, 0.85
#: mm. The scale of the averages of that layer.
EDGE_SCALE = 5.0
#: Times the scan's typical noise. A head coil's own unevenness reaches about 1.6 in the cortex.
NOISE_RISE = 2.0
#: Noise under this share of the step from grey to white does no harm, however uneven. It is low because interpolation
#: hides most of the noise from a difference between neighbours.
HARMLESS_NOISE = 0.05
#: A voxel is at mid-depth when its relative depth is within this of 0.5. The samples are sparse, so it is wide.
MIDDLE = 0.25

# What `roughness` makes of white noise with a standard deviation of 1.
_ROUGHNESS_OF_NOISE = NORMAL_MEAN * float(np.linalg.norm([-0.25, 0.5, -0.25])) ** 3


@dataclass(frozen=True)
class Unreliable:
    """The cortex whose thickness should not be used."""

    #: uint8: 1 where any cause holds.
    mask: Volume
    #: Boolean voxels: the cortex that was found, and the part of it in which each cause holds.
    cortex: Array
    causes: dict[str, Array]
    #: For each cause, the template's cortex that was not found, on the grid of `expected_regions`.
    absent: dict[str, Array]


def find_unreliable(
    scan: Scan,
    field: Volume,
    segmentation: Segmentation,
    *,
    cortex: Array,
    wm: Volume,
    depth: Volume,
    damage: Damage,
) -> Unreliable:
    """Mark those of the boolean voxels `cortex` that lie in a poor signal or at `damage`, with their rim.

    `field` is the bias of a T1-weighted scan, on any grid; the other volumes are on the scan's.
    """
    excess = _excesses(scan, field, without_lesion(scan, segmentation), cortex, wm, depth)
    found = {name: resample(e, wm, extend=True).data > 1 for name, e in excess.items() if _is_patch(e)}
    if scan.b1 is not None:
        found[FAILED_INVERSION] = (scan.b1.data < ADIABATIC_LIMIT * (1 + B1_ERROR)) | found.get(FAILED_INVERSION, False)
    # Damage looks like a poor signal too.
    for where in damage.spoiled.values():
        found = {name: other & ~where for name, other in found.items()}
    lost = damage.lost | {name: in_template(where, segmentation) for name, where in found.items()}
    found |= damage.spoiled
    mask = np.zeros(wm.shape, bool, order="F")
    for where in found.values():
        mask |= where
    if mask.any():
        # A poor signal may have kept the cortex from being found at all.
        mask &= dilate(cortex | (mask & _expected_cortex(wm, segmentation)), RIM, wm.spacing)
    causes = {name: where & cortex for name, where in found.items() if (where & cortex).any()}
    return Unreliable(wm.with_data(mask.view("u1")), cortex, causes, absent_cortex(lost, cortex, segmentation))


def _excesses(
    scan: Scan, field: Volume, segmentation: Segmentation, cortex: Array, wm: Volume, depth: Volume
) -> dict[str, Volume]:
    """For each cause, a coarse map that is over 1 where it holds."""
    # UNI flattens towards its ends, and would hide both noise and brightness there. Its angle does not.
    image = wm.with_data(np.arcsin(np.clip(2 * scan.uni.data, -1, 1))) if scan.uni else corrected(scan.grid, field)

    def sample(data: Array) -> Array:
        return subsampled(image.with_data(data), SPACING).data

    outer = sample(_outer_cortex(cortex, wm, segmentation))
    grid, cortex = subsampled(image, SPACING), sample(cortex)
    cerebrum = is_cerebrum(sample(segmentation.structures.data))
    whole_white = is_cerebrum(segmentation.structures.data) & (wm.data > PURE)
    pure, middle = sample(whole_white), np.abs(sample(depth.data) - 0.5) < MIDDLE
    if not (pure.any() and middle.any() and cortex.any()):
        return {}

    def local(values: Array, where: Array, scale: float = SCALE) -> Array:
        return local_average(grid.with_data(values), where, scale, default=float(np.median(values[where])))

    def typical(values: Array) -> float:
        return float(np.median(values[cortex]))

    gray, white = local(grid.data, middle), local(grid.data, pure)
    if (step := typical(white - gray)) <= 0:
        return {}
    contrast = (white - gray) / step
    if (expected := _expected_cortex(grid, segmentation)).any():
        # Cortex that has lost its contrast is taken for white matter, so only the template knows where it is.
        darkness = local(np.clip((white - grid.data) / np.float32(step), 0, 1), expected)
        if (usual := typical(darkness)) > 0:
            contrast = np.minimum(contrast, darkness / usual)
    # Not in white matter, which some programs flatten.
    noise = local(sample(roughness(image).data), middle) / np.float32(_ROUGHNESS_OF_NOISE)
    bright = coarsened(image, SPACING).data > float(np.median(grid.data[pure])) + UNINVERTED * step
    uninverted = local(bright.astype(np.float32), cerebrum | _expected_cerebrum(grid, segmentation)) / UNINVERTED_SHARE
    if scan.uni and scan.b1 is None and _has_uneven_transmit(scan):
        # A hole in the receive field weakens the signal too, and little myelin darkens the cortex. B1+ does both.
        if scan.inv2:
            signal, least = local(sample(scan.inv2.data), middle, SCALE / 2), HOLE_SIGNAL
        else:
            signal, least = _signal_from_noise(image, whole_white), HOLE_SIGNAL_IN_WHITE
        if (usual := typical(signal)) > 0:
            hole = np.minimum((1 - signal / usual) / (1 - least), (typical(gray) - gray) / (HOLE_DARKNESS * step))
            uninverted = np.maximum(uninverted, hole)
        note(TRANSMIT_CHECK, "none" if usual <= 0 else "inv2" if scan.inv2 else "noise", "detected")
    weak = noise / max(NOISE_RISE * typical(noise), HARMLESS_NOISE * step)
    if scan.has_dark_air:
        level = _white_mean(scan.grid, whole_white) + (0.5 if scan.uni else 0)
        weak = np.maximum(weak, (1 - level / typical(level)) / (1 - DIMMED_WHITE))
    excess = {FAILED_INVERSION: uninverted, LOST_CONTRAST: (1 - contrast) / (1 - LEAST_CONTRAST), WEAK_SIGNAL: weak}
    if outer.any():
        edge, lost = (local(values, outer, EDGE_SCALE) for values in ((white - grid.data) / step, sample(wm.data)))
        excess[NO_EDGE] = np.minimum((1 - edge) / (1 - LEAST_EDGE), lost / LOST_TO_WHITE)
    return {name: grid.with_data(values.astype(np.float32)) for name, values in excess.items()}


def _signal_from_noise(angle: Volume, white: Array) -> Array:
    """On the sampled grid, in proportion to the signal: the noise of a ratio goes as its inverse. 0 if none shows."""
    flat = erode(white, FLAT_WHITE, angle.spacing)
    values = angle.data[flat]
    if not values.size or np.mean(values == np.quantile(values, 0.5, method="nearest")) > FLATTENED:
        return np.zeros_like(subsampled(angle, SPACING).data)
    noise = np.abs(angle.data - smooth(angle, NOISE_WIDTH * min(angle.spacing)).data)
    clipped = np.minimum(noise, NOISE_OUTLIER * np.median(noise[flat]))
    return 1 / _white_mean(angle.with_data(clipped), flat)


def _white_mean(image: Volume, white: Array) -> Array:
    """On the sampled grid. Unlike `local_average`, it holds where the mask is sparse, as in a temporal lobe."""
    count, total = (
        smooth(coarsened(image.with_data(values.astype(np.float32)), SPACING), WHITE_SIGMA).data
        for values in (white, white * image.data)
    )
    mean: Array = (total + WHITE_EVIDENCE * image.data[white].mean()) / (count + WHITE_EVIDENCE)
    return mean


def _outer_cortex(cortex: Array, wm: Volume, segmentation: Segmentation) -> Array:
    """The layer at `OUTER_CORTEX`, whether it was taken for cortex or for white matter."""
    regions = segmentation.regions.data > 0
    csf = regions & ~cortex & (wm.data < 0.5)
    near, far = (dilate(csf, distance, wm.spacing) for distance in OUTER_CORTEX)
    layer: Array = regions & far & ~near
    return layer


def _is_patch(excess: Volume) -> bool:
    return int(np.count_nonzero(excess.data > 1)) * excess.voxel_volume >= SMALLEST_PATCH


def _has_uneven_transmit(scan: Scan) -> bool:
    """True unless the field strength is known to be too low for holes in B1+."""
    strength = scan.protocol.field_strength if scan.protocol else None
    return not strength or strength > EVEN_TRANSMIT


def _expected_cortex(grid: Volume, segmentation: Segmentation) -> Array:
    """Where the template, placed by the affine alone, has cortex."""
    if segmentation.is_slab:
        return np.zeros(grid.shape, bool, order="F")
    parts = resample(template.load("parts"), grid, segmentation.to_template, nearest=True).data
    expected: Array = parts == template.Part.CORTEX
    return expected


def _expected_cerebrum(grid: Volume, segmentation: Segmentation) -> Array:
    """Where the template has cerebrum. What was not inverted may be too bright to have got into the mask."""
    if segmentation.is_slab:
        return np.zeros(grid.shape, bool, order="F")
    parts = resample(template.load("parts"), grid, segmentation.to_template, nearest=True).data
    inner = resample(template.load("depth"), grid, segmentation.to_template).data > SURELY_BRAIN
    expected: Array = inner & ((parts == template.Part.CORTEX) | (parts == template.Part.WHITE))
    return expected
