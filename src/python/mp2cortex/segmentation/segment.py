"""From a scan to its Segmentation: alignment, mask, classes, structures and regions, in that order."""

from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.execution import note, stage
from ..imageops.grids import resample, smooth, world_points
from ..imageops.morphology import among, dilate, erode, filled
from ..model.brain import THINNEST_MASK
from ..model.scan import Scan
from ..model.segmentation import Segmentation, Structure, Tissue
from ..model.tissue_scale import CSF, PIAL, WM
from ..model.volume import Array, Volume
from ..model.warp import Warp
from ..preprocessing.image import Preprocessed
from . import cortex_labels, template
from .alignment import align_affine, align_nonlinear, refine_affine
from .aseg import AtlasLabels, fit_structures
from .brain_extraction import DEEP, NON_BRAIN, enclose, grow_tissue, plausible, with_sulci, without_vessels_and_dura
from .classes import hold
from .lesion import as_tissue, classify_around, outside
from .mixture import fit_levels, sampling_grid
from .own_mask import within_mask
from .priors import flat_priors, label_priors, template_priors
from .structures import ATLAS_TOLERANCE, find_structures, find_ventricles, is_cerebrum, is_deep
from .template import Part

#: How far brain may lie outside the template's, mm: after the affine fit, and after the non-linear one.
AFFINE_MARGIN, WARP_MARGIN = 10.0, 5.0
#: A prior is this plus the template's probability, so that the scan can always overrule it.
PRIOR_FLOOR = 0.5
#: mm under the edge of the template's brain, from where its white matter is brain whatever the scan shows there.
SURELY_WHITE = 15.0
#: The range of the deep nuclei on the tissue scale, from the caudate to the pallidum.
NUCLEI = (1.8, 2.75)
#: mm. Deep nuclei have little signal, and are smoothed by this much before they are thresholded.
NUCLEI_SMOOTHING = 0.7
#: mm between the nodes of the warp that a result keeps.
WARP_SPACING = 4.0


@dataclass(frozen=True)
class Location:
    """Roughly where the brain is."""

    #: Boolean, on the scan's grid.
    brain: Volume
    #: From the scan's world to the template's. None for a slab, to which no template can be fitted.
    to_template: Array | None


def locate(scan: Scan, head: Volume) -> Location:
    """Find the brain in `head`, the scan's T1-weighted picture."""
    own = _own_mask(scan)
    extent = _least_extent(own.cropped(own.bounding_box()) if own else head)
    if extent < THINNEST_MASK:
        if own is None:
            raise InputError(f"{head.name} is only {extent:.0f} mm thick: this needs a whole brain, or --mask")
        return Location(own, None)
    with stage("align the template"):
        # With the CSF and bone around a mask, so that the fit is the one that the head has without it.
        fit = align_affine(head.with_data(head.data * dilate(own.data, AFFINE_MARGIN, own.spacing)) if own else head)
    to_template = np.linalg.inv(fit.matrix)
    note("affine_correlation", round(fit.correlation, 4), "estimated")
    depth = resample(template.load("depth"), head, to_template, extend=True)
    return Location(own if own and scan.labels else head.with_data(depth.data > 0), to_template)


def segment(
    scan: Scan, preprocessed: Preprocessed, location: Location
) -> tuple[Segmentation, Warp | None, AtlasLabels | None]:
    """Segment a scan on its grid, which may be cropped to the brain. A slab has no warp to the template.

    If the scan has labels, they take the place of the brain extraction and of the template's priors.
    """
    brain = location.brain.data
    with stage("mask the brain"):
        image, has_gain = preprocessed.values, scan.uni is None
        grid, sampled = sampling_grid(image), sampling_grid(outside(scan, location.brain)).data
        affine = None if location.to_template is None else Warp.of_affine(location.to_template)
        if scan.labels is not None:
            priors = label_priors(sampling_grid(scan.labels), sampled)
        else:
            priors = template_priors(grid, affine, sampled) if affine else flat_priors(sampled)
        levels = fit_levels(image, priors, has_gain=has_gain)
        scale = as_tissue(levels.scale(image), scan.lesion, affine, with_cortex=scan.labels is None)
        if scan.labels is not None:
            if scan.mask is None:
                # What was added around the labels is kept only where it holds some CSF.
                brain = brain & ((scan.labels.data > 0) | (scale.data <= NON_BRAIN))
            scale = scale.with_data(hold(scale.data, scan.labels.data.astype(np.uint8)))
        allowed = plausible(scan, preprocessed, scale, brain) if scan.labels is None else scale.data > PIAL
        if scan.labels or not affine:
            allowed &= brain
        elif scan.mask:
            # With a margin, or the template would be bent to the mask's faults.
            allowed &= dilate(scan.mask.data > 0, AFFINE_MARGIN, scale.spacing)
        if location.to_template is None:
            return _slab(_only(allowed, scale), brain, scan.lesion), None, None
        tissue = allowed if scan.labels else _first_tissue(scale, allowed, location.to_template)
        to_template = refine_affine(_unit(scale, tissue), location.to_template)
        if scan.labels is None:
            tissue = _first_tissue(scale, allowed, to_template)
    with stage("warp the template"):
        warp = align_nonlinear(_unit(scale, tissue), to_template)
        gm, wm, depth, rightward, parts, gyri = warp.pull_all(
            scale,
            linear=[*(template.load(name) for name in ("gm", "wm", "depth")), template.rightward()],
            nearest=[template.load("parts"), template.load("regions")],
        )
        parts, gyri = parts.astype(np.uint8), gyri.astype(np.uint8)
    with stage("extract the brain"):
        if scan.labels is None:
            priors = template_priors(grid, warp, sampled)
            scale = fit_levels(image, priors, has_gain=has_gain, start=levels).scale(image)
            scale = as_tissue(scale, scan.lesion, warp, with_cortex=False)
            within = (depth > -WARP_MARGIN) | (scan.mask.data > 0 if scan.mask else False)
            allowed = plausible(scan, preprocessed, scale, brain) & within
            inner = erode(parts >= Part.NUCLEI, ATLAS_TOLERANCE, scale.spacing)
            inner |= (depth > SURELY_WHITE) & (parts == Part.WHITE)
            tissue = grow_tissue(scale, allowed, inner, depth, gm)
            tissue = without_vessels_and_dura(tissue, scale, inner | (parts >= Part.NUCLEI))
        lesion = scan.lesion.data > 0 if scan.lesion else False
        if scan.labels:
            mask = brain
        elif scan.mask:
            tissue, mask = within_mask(
                tissue, scale, (scan.mask.data > 0) | lesion, (parts == Part.CORTEX) | (parts == Part.WHITE)
            )
        else:
            mask = enclose(tissue, scale)
        if scan.lesion and not scan.labels:
            mask |= lesion & (depth > 0)
        scale = _only(tissue, scale)
    with stage("fit the atlas of structures"):
        compact = warp.compact(WARP_SPACING)
        atlas = fit_structures(scale, levels.contrast(), mask, compact)
        parts = atlas.parts(parts)
    with stage("classify"):
        structures = find_structures(scale, mask, parts, rightward)
        del depth, rightward
        mask = structures > 0
        weights = [PRIOR_FLOOR + prior for prior in (np.maximum(1 - gm - wm, 0), gm, wm)]
        classes = classify_around(scan.lesion, scale, mask, weights)
        if scan.labels is None:
            classes[_nuclei(scale, parts, structures)] = Tissue.SUBCORTICAL_GM
        labels = _regions(gyri, scale, structures)
    segmentation = Segmentation(
        classes=scale.with_data(classes),
        structures=scale.with_data(structures),
        regions=scale.with_data(labels),
        region_names=template.region_names(),
        to_template=to_template,
        warp=compact,
    )
    return segmentation, warp, atlas


def labels_a_slab(scan: Scan) -> bool:
    """Whether the user's labels, for want of a mask, limit the brain to a slab."""
    if scan.labels is None or scan.mask is not None:
        return False
    return _least_extent(scan.labels.cropped(scan.labels.bounding_box())) < THINNEST_MASK


def _least_extent(volume: Volume) -> float:
    """In mm, along the shortest side of its grid."""
    return float(np.multiply(volume.shape, volume.spacing).min())


def _own_mask(scan: Scan) -> Volume | None:
    """The user's mask, or the voxels of their labels."""
    if scan.mask is not None:
        mask = scan.mask.data > 0
    elif scan.labels is not None:
        # Many labels stop at the tissue's edge, without the voxels that hold it, or the CSF to measure it against.
        tissue = among(scan.labels.data, (Tissue.GM, Tissue.WM))
        mask = (scan.labels.data > 0) | filled(with_sulci(tissue, scan.grid.spacing))
    else:
        return None
    if not mask.any():
        raise InputError("the mask is empty")
    return scan.grid.with_data(mask)


def _first_tissue(scale: Volume, allowed: Array, to_template: Array) -> Array:
    depth = resample(template.load("depth"), scale, to_template, extend=True).data
    gm = resample(template.load("gm"), scale, to_template).data
    return grow_tissue(scale, allowed & (depth > -AFFINE_MARGIN), depth > DEEP, depth, gm)


def _only(tissue: Array, scale: Volume) -> Volume:
    """With whatever only looks like GM or WM set to CSF."""
    return scale.with_data(np.where(tissue | (scale.data < PIAL), scale.data, np.float32(CSF)))


def _unit(scale: Volume, tissue: Array) -> Volume:
    """From 0 in CSF to 1 in WM, as the template is, within the tissue and its edge."""
    kept = tissue | (dilate(tissue, 1.0) & (scale.data < PIAL))
    return scale.with_data(np.clip((scale.data - CSF) / (WM - CSF), 0, 1) * kept)


def _nuclei(scale: Volume, parts: Array, structures: Array) -> Array:
    """Deep grey matter. Its T1 lies between that of cortex and of WM, so it would otherwise be taken for a mixture."""
    level = smooth(scale, NUCLEI_SMOOTHING).data
    near = dilate(parts == Part.NUCLEI, 1.0, scale.spacing)
    nuclei: Array = near & is_deep(structures) & (level > NUCLEI[0]) & (level < NUCLEI[1])
    return nuclei


def _regions(gyri: Array, scale: Volume, structures: Array) -> Array:
    return cortex_labels.with_sides(cortex_labels.by_gyrus(gyri, scale, structures), structures)


def _slab(scale: Volume, mask: Array, lesion: Volume | None) -> Segmentation:
    structures = np.zeros(scale.shape, np.uint8, order="F")
    left = world_points(scale.with_data(mask))[:, 0] < 0
    structures[mask] = np.where(left, Structure.LEFT_CEREBRUM, Structure.RIGHT_CEREBRUM)
    structures[find_ventricles(scale, mask)] += Structure.LEFT_DEEP - Structure.LEFT_CEREBRUM
    regions, names = cortex_labels.unnamed(is_cerebrum(structures), structures)
    return Segmentation(
        classes=scale.with_data(classify_around(lesion, scale, mask)),
        structures=scale.with_data(structures),
        regions=scale.with_data(regions),
        region_names=names,
        to_template=np.eye(4),
    )
