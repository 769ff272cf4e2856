"""Volume fractions of GM, WM and CSF, by the models of Duché and others (2017)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base.errors import InputError
from ..base.execution import note, warn
from ..imageops.grids import NEIGHBOURS, smooth
from ..imageops.morphology import FEWEST_VOXELS, core, dilate
from ..model.scan import PartialVolumeModel, Scan, TissueMeans
from ..model.segmentation import Structure, Tissue
from ..model.tissue_scale import CSF, GM, PIAL, WM, linear_scale
from ..model.volume import Array, Volume
from ..physics.signals import CSF_T1, DENSITIES, signals
from ..preprocessing.image import Preprocessed
from ..preprocessing.t1 import map_t1
from ..segmentation.brain_extraction import REACH
from ..segmentation.classes import classify, hold
from ..segmentation.structures import find_ventricles, is_cerebrum, is_deep, sides
from .bloch import two_tissue_fraction
from .dura import BRIGHTEST_DURA, without_dura
from .laminar import laminar_scale
from .means import NAMES, tissue_means

#: What is left of the receive field may lower a fraction that comes from the strength of the signal by this much.
RECEIVE_TOLERANCE = 0.05
#: In steps from CSF to GM. Membranes and veins are no brighter than GM, but for noise.
BRIGHTEST_IN_CSF = 1.3
#: Makes up for the blood itself, which counts as no cortex in the mean over the neighbours and weighs a third of it.
BESIDE_BLOOD = 1.5
#: While depth is being found, a voxel within this of a pure tissue counts as pure. That is about the noise.
NEARLY_PURE = 0.08
#: Noise and ringing take a voxel at most this far past pure CSF or WM on the tissue scale.
OVERSHOOT = 0.5
#: The step from GM to WM is between these multiples of that from CSF to GM in any usable T1-weighted image.
STEP_RANGE = (0.1, 10.0)

#: From the fractions of GM and WM to the thickness and the depth of their cortex.
Measure = Callable[[Volume, Volume], tuple[Volume, Volume]]


@dataclass(frozen=True, kw_only=True)
class Fractions:
    gm: Volume
    wm: Volume
    csf: Volume

    def labels(self) -> Volume:
        """The largest of the three at each voxel: 1 GM, 2 WM, 3 CSF, and 0 outside the mask."""
        gm, wm, csf = self.gm.data, self.wm.data, self.csf.data
        labels = np.where(wm > csf, np.uint8(Tissue.WM), np.uint8(Tissue.CSF))
        labels[gm >= np.maximum(wm, csf)] = Tissue.GM
        return self.gm.with_data(labels * (gm + wm + csf > 0))


def choose_model(scan: Scan, wanted: PartialVolumeModel | None) -> PartialVolumeModel:
    """The model to use, or InputError if the scan cannot have the wanted one."""
    if wanted not in (None, "bloch", "empirical", "linear"):
        raise InputError(f"the partial volume model must be bloch, empirical or linear, not {wanted!r}")
    if scan.uni is None and wanted not in (None, "linear"):
        raise InputError(f"the {wanted} partial volume model needs MP2RAGE: a T1w image has only the linear one")
    if scan.protocol is None and wanted == "bloch":
        raise InputError("the bloch partial volume model needs the protocol: give --protocol, or use empirical")
    return wanted or ("linear" if scan.uni is None else "empirical" if scan.protocol is None else "bloch")


def pure_voxels(
    image: Volume, classes: Volume, structures: Array | None, *, local: bool, edited: bool = False
) -> list[Array]:
    """The voxels that stand for pure CSF, GM and WM. Where the structures are known, GM and WM are the cerebrum's."""
    data = classes.data
    pure = [data == tissue for tissue in (Tissue.CSF, Tissue.GM, Tissue.WM)]
    if pure[0].any() and pure[1].any():
        # Membranes and veins are classed as CSF, and the cortex does border on that mixture. Arteries are too, but are
        # so bright that a few would set the mean.
        csf, gm = (np.median(image.data.T[part.T][::5]) for part in pure[:2])
        off = np.abs(image.data - csf) / max(abs(gm - csf), np.float32(1e-30))
        pure[0] &= off <= BRIGHTEST_IN_CSF
        if edited:
            # What is grey and lies on WM is cortex that the user has taken away.
            cost = np.where(off > PIAL - CSF, np.float32(1), np.float32(np.inf))
            pure[0] &= _core.propagate(pure[2].view("u1"), classes.spacing, cost, REACH)[0] == 0
    # Away from the other pure tissues, and from the edge of the mask.
    inner = [
        core(pure[0] | (data == Tissue.CSF_GM)),
        ~dilate((data == 0) | pure[0] | pure[2], 1.0),
        core(pure[2] | (data == Tissue.GM_WM)),
    ]
    zones = [inner]
    if structures is not None:
        cerebrum = is_cerebrum(structures)
        zones.append([data > 0 if local else is_deep(structures), cerebrum, cerebrum])
    for zone in zones:
        pure = [
            both if np.count_nonzero(both := a & b) >= FEWEST_VOXELS else a for a, b in zip(pure, zone, strict=True)
        ]
    return pure if local else [core(mask, 1.0, classes.spacing) for mask in pure]


def estimate(
    scan: Scan,
    preprocessed: Preprocessed,
    classes: Volume,
    structures: Array | None,
    model: PartialVolumeModel,
    means: TissueMeans,
    measure: Measure,
) -> Fractions:
    """The fractions within the classified voxels. The classes (Tissue) say what is pure, and bound the rest.

    Only laminar means call `measure`.
    """
    local = means != "global"
    pure = pure_voxels(preprocessed.values, classes, structures, local=local, edited=scan.labels is not None)
    if model == "bloch":
        scale = _bloch(scan, preprocessed, pure, local)
        if structures is not None and scan.inv2 is not None:
            scale = _without_skull(scale, _empirical(preprocessed, pure, True), classes.data)
    elif model == "empirical":
        scale = _empirical(preprocessed, pure, local)
    else:
        image = preprocessed.weighted()
        scale = linear_scale(image.data, tissue_means(image, pure, local=local))
    scale = _with_nuclei(scale, classes.data)
    if means == "laminar":
        scale = _laminar(scan, scale, _white_step(preprocessed, pure, model), classes, structures, measure)
    else:
        scale = hold(scale, classes.data)
    return _fractions(scan, scale, classes, structures)


def _laminar(
    scan: Scan, scale: Array, white: float, classes: Volume, structures: Array | None, measure: Measure
) -> Array:
    """The classes assume an even cortex, so here they bound only what is CSF or no brain. A user's labels bound all."""
    outside = classes.data == 0
    foreign = outside | (classes.data == Tissue.CSF)
    ceiling = np.where(foreign, np.float32(PIAL - 0.01), np.float32(np.inf))

    def bounded(found: Array) -> Array:
        return np.minimum(found, ceiling) if scan.labels is None else hold(found, scan.labels.data.astype(np.uint8))

    def cortex_of(found: Array) -> tuple[Volume, Volume]:
        excess = bounded(found) - np.float32(GM)
        other = np.clip((np.abs(excess) - np.float32(NEARLY_PURE)) / np.float32(1 - 2 * NEARLY_PURE), 0, 1)
        return measure(classes.with_data(1 - other), classes.with_data(other * (excess > 0)))

    brain = classes.with_data(
        np.where(foreign, hold(scale, classes.data), np.clip(scale, CSF - OVERSHOOT, WM + OVERSHOOT))
    )
    brain.data[outside] = CSF
    # A little blood hides the cortex in the same voxel, which is taken from the neighbours.
    blood = foreign & ~outside & (scale > BRIGHTEST_DURA)
    around = smooth(brain.with_data(np.clip(brain.data - CSF, 0, 1)), NEIGHBOURS * max(brain.spacing)).data
    brain.data[blood] += BESIDE_BLOOD * around[blood]
    if structures is None:
        return bounded(laminar_scale(brain, white, ~outside, cortex_of))
    if scan.labels is None:
        brain = brain.with_data(without_dura(brain, scale, sides(structures) > 0))
    return bounded(laminar_scale(brain, white, is_cerebrum(structures), cortex_of))


def _white_step(preprocessed: Preprocessed, pure: list[Array], model: PartialVolumeModel) -> float:
    """The step in signal from GM to WM, over that from CSF to GM. For MP2RAGE, across the signal pair of GM."""
    images = [preprocessed.weighted()] if model == "linear" else preprocessed.pair()
    csf, gm, wm = np.array([[np.median(image.data.T[part.T][::5]) for image in images] for part in pure], float)
    direction = np.ones(1) if model == "linear" else np.array([gm[1], -gm[0]])
    return float(np.clip(abs((wm - gm) @ direction) / max(abs((gm - csf) @ direction), 1e-30), *STEP_RANGE))


def _fractions(scan: Scan, scale: Array, classes: Volume, structures: Array | None) -> Fractions:
    mask = classes.data > 0
    scale = _without_haze(scale)
    # Cutting a noisy fraction off at 0 and 1 would take GM from pure voxels; its expected value does not.
    scale = classify(classes.with_data(scale), mask)[1]
    wm, csf = np.clip(scale - 2, 0, 1), np.clip(2 - scale, 0, 1) * mask
    wall = _white_against_csf(classes.with_data(scale), classes.data, structures)
    wm[wall] = (scale[wall] - 1) / 2
    csf[wall] = 1 - wm[wall]
    if scan.labels is not None:
        # Where a user has taken the GM away, none comes back between WM and CSF.
        labels = scan.labels.data
        bare = mask & ~dilate(labels == Tissue.GM, 1.0)
        wm[bare] = labels[bare] == Tissue.WM
        csf[bare] = 1 - wm[bare]
    gm = np.maximum(mask - wm - csf, 0)
    return Fractions(gm=classes.with_data(gm), wm=classes.with_data(wm), csf=classes.with_data(csf))


def ratio_map(image: Volume, classes: Volume, structures: Array | None) -> Volume:
    """The local mean of pure GM over that of pure WM, at every voxel."""
    _, gm, wm = tissue_means(image, pure_voxels(image, classes, structures, local=True))
    return image.with_data(np.broadcast_to(gm / np.maximum(wm, 1e-30), image.shape))


def _bloch(scan: Scan, preprocessed: Preprocessed, pure: list[Array], local: bool) -> Array:
    protocol = scan.protocol
    assert protocol is not None
    first, second = signals(CSF_T1, protocol)
    if scan.inv1 is None and abs(first) > second:
        warn(
            "with this protocol UNI folds back before the T1 of CSF, and without INV1 and INV2 that cannot be undone: "
            "CSF is taken as it appears in this image, and fractions at the pial boundary are less exact"
        )
    s1, s2 = preprocessed.pair()
    uni = s1.with_data(preprocessed.weighted().data - np.float32(0.5))
    t1 = map_t1(uni, protocol, s1.with_data(np.abs(s1.data)), s2, scan.b1)
    # The mean is taken of 1 / T1, which is nearly linear in the signal. Noise would inflate a mean of T1 itself.
    rates = tissue_means(t1.with_data(1 / np.maximum(t1.data, 0.05)), pure, local=local)
    csf, gm, wm = (t1.with_data(1 / rate) if rate.ndim else float(1 / rate) for rate in rates)
    for name, rate, mask in zip(NAMES, rates, pure, strict=True):
        note(
            f"t1_of_{name.replace(' ', '_').lower()}",
            round(1 / float(np.broadcast_to(rate, mask.shape)[mask].mean()), 3),
            "estimated",
        )

    gm_density, wm_density, csf_density = DENSITIES

    def share(other: Volume | float, density: float) -> Array:
        found = two_tissue_fraction(s1, s2, protocol, other, gm, density_a=density, density_b=gm_density, b1=scan.b1)
        return np.asarray(found.data)

    scale: Array = 2 + share(wm, wm_density) - share(csf, csf_density)
    return scale


def _empirical(preprocessed: Preprocessed, pure: list[Array], local: bool) -> Array:
    """Least squares along the lines that join the pure tissues' (S1, S2)."""
    pair = preprocessed.pair()
    means = [tissue_means(image, pure, local=local) for image in pair]
    x, y = (image.data - mean[1] for image, mean in zip(pair, means, strict=True))

    def share(tissue: int) -> Array:
        dx, dy = (mean[tissue] - mean[1] for mean in means)
        along: Array = np.maximum((x * dx + y * dy) / np.maximum(dx * dx + dy * dy, 1e-30), 0)
        return along

    # The angle tells which side of GM a voxel lies on, whatever the receive field.
    return 2 + np.where(preprocessed.values.data > np.arctan2(means[0][1], means[1][1]), share(2), -share(0))


def _without_skull(scale: Array, by_strength: Array, classes: Array) -> Array:
    """At the edge of the mask, no more GM than the strength of the signal allows.

    The 2 x 2 solve sees only the ratio of the signals, so a voxel of GM with bone or dura reads as all GM.
    """
    edge = dilate(classes == 0, 1.5) & (scale < 2.3)
    return np.where(edge, np.minimum(scale, by_strength + np.float32(RECEIVE_TOLERANCE)), scale)


def _without_haze(scale: Array) -> Array:
    """In CSF, no more GM than spills over from a neighbour. The rest is membranes and vessels.

    Past a flat boundary, a voxel holds at most 0.02 beside one with 0.5, and 0.17 beside one with 0.83. The bound
    leaves room for the scanner's blur.
    """
    fullest = np.clip(_core.face_maximum(scale) - 1, 0, 1)
    return np.where(scale < 1.5, np.minimum(scale, 1 + np.float32(0.6) * fullest * fullest * fullest), scale)


def _with_nuclei(scale: Array, classes: Array) -> Array:
    """In and around the deep nuclei, their own level stands for pure GM."""
    nuclei = classes == Tissue.SUBCORTICAL_GM
    if nuclei.any():
        level = np.clip(np.median(scale[nuclei]), 2.0, 2.6)
        zone = dilate(nuclei, 1.0) & (scale > 2)
        scale[zone] = 2 + np.maximum(scale[zone] - level, 0) / (3 - level)
    return scale


def _white_against_csf(scale: Volume, classes: Array, structures: Array | None) -> Array:
    """Voxels at the ventricles and the brainstem that only look grey, because they lie between WM and CSF."""
    if structures is None:
        zone = find_ventricles(scale, classes > 0)
    else:
        zone = is_deep(structures) | (structures == Structure.BRAINSTEM)
    between = (_core.face_maximum(scale.data) > 2.5) & (_core.face_maximum(-scale.data) > -1.5)
    wall: Array = zone & between & (classes != Tissue.SUBCORTICAL_GM)
    return wall
