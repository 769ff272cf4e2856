"""The stages in order: from a Scan to a Measurement.

The work is done with the axes running right, anterior and superior, and on a box around the brain, so that neither the
storage order nor the empty space of a scan affects it. The scan's own grid is restored at the end.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .base.errors import ProcessingError
from .base.execution import note, recording, stage, warn
from .model.cortex import Hemisphere
from .model.measurement import Measurement, Parcellation
from .model.scan import Options, Scan
from .model.segmentation import Segmentation
from .model.volume import Box, Volume
from .parcellation.cortex import MeasuredCortex, parcellate
from .parcellation.from_surfaces import check_atlases, main_atlas
from .parcellation.layers import layers_of
from .parcellation.volume_atlas import parcellated
from .parcellation.volumes import tabulate_volumes
from .partial_volume import fractions as partial_volume
from .preprocessing.background import head_image, suppress_background
from .preprocessing.combination import signal_pair
from .preprocessing.image import Preprocessed, corrected, prepare, without_residual_bias
from .preprocessing.late_echo import without_dura
from .preprocessing.t1 import map_t1
from .segmentation.alignment import agreement
from .segmentation.aseg import label_structures
from .segmentation.intracranial import intracranial_volume
from .segmentation.segment import AFFINE_MARGIN, locate, segment
from .segmentation.unreliable import find_unreliable
from .surfaces.reconstruct import reconstruct, refine
from .thickness.ribbon import extract_ribbon
from .thickness.streamlines import across_ribbon

_Volumes = TypeVar("_Volumes", Scan, Segmentation, Parcellation)


def process(scan: Scan, options: Options) -> Measurement:
    """Find the anatomy of `scan`, and measure it."""
    partial_volume.choose_model(scan, options.pv_model)
    check_atlases(scan, options)
    with recording():
        work, segmentation = _segment(scan, options)
        return _measure(work, segmentation, options, None)


def segment_scan(scan: Scan, options: Options) -> Segmentation:
    """The first half of `process`: mask, classes, structures and regions, on the scan's grid."""
    work, segmentation = _segment(scan, options)
    return _each(segmentation, work.restore)


def classes(scan: Scan, *, mixed: bool) -> Volume:
    """The tissue classes of `scan`, or without `mixed` the main tissue of each voxel."""
    work, segmentation = _segment(scan, Options())
    if mixed:
        return work.restore(segmentation.classes)
    model = partial_volume.choose_model(scan, None)
    return work.restore(
        partial_volume.estimate(
            work.scan, without_residual_bias(work.preprocessed, segmentation), segmentation, model, Options.tissue_means
        ).labels()
    )


def upright(scan: Scan) -> Scan:
    """With the axes of every image running right, anterior and superior."""
    return _each(scan, Volume.canonical)


def measure(
    scan: Scan,
    segmentation: Segmentation,
    options: Options,
    surfaces: dict[str, Hemisphere] | None = None,
    thickness: Volume | None = None,
    unreliable: Volume | None = None,
) -> Measurement:
    """The second half of `process`, with an anatomy on the scan's grid that may have come from another scan.

    Given `surfaces` in the scan's world, those meshes are refined, and keep their vertices. Given a `thickness` on the
    scan's grid, it takes the place of the streamlines' own in the result, its table and its surfaces. What
    `unreliable` marks on that grid is left out of the table too.
    """
    partial_volume.choose_model(scan, options.pv_model)
    with recording():
        turned, segmentation = upright(scan), _each(segmentation, Volume.canonical)
        brain = turned.grid.with_data(segmentation.structures.data > 0)
        work = _Work.around(brain, scan, turned, _combine(turned, options))
        given, also = (volume and work.crop(volume.canonical()) for volume in (thickness, unreliable))
        return _measure(work, _each(segmentation, work.crop), options, surfaces, given, also)


@dataclass(frozen=True)
class _Work:
    """One scan in its three frames: as given, upright, and cropped."""

    given: Scan
    upright: Scan
    denoised: Volume | None
    box: Box
    scan: Scan
    preprocessed: Preprocessed

    @classmethod
    def around(cls, brain: Volume, given: Scan, upright: Scan, denoised: Volume | None) -> "_Work":
        box = brain.bounding_box(margin=AFFINE_MARGIN)
        scan = _each(upright, lambda volume: volume.cropped(box))
        with stage("correct bias and noise"):
            return cls(given, upright, denoised, box, scan, prepare(scan, brain.cropped(box)))

    def crop(self, volume: Volume) -> Volume:
        return volume.cropped(self.box)

    def reorient(self, volume: Volume) -> Volume:
        return self.given.grid.with_data(volume.oriented_like(self.given.grid.affine).data)

    def restore(self, volume: Volume) -> Volume:
        # Turning is the slow part, so it comes while the volume is small.
        grid = self.given.grid
        turned = volume.oriented_like(grid.affine)
        corner = np.rint(np.linalg.solve(grid.affine, turned.affine[:, 3])).astype(int)
        x, y, z = (slice(start, start + size) for start, size in zip(corner[:3], turned.shape, strict=True))
        return grid.with_data(turned.uncropped((x, y, z), grid).data)


def _each(holder: _Volumes, change: Callable[[Volume], Volume]) -> _Volumes:
    values = {field.name: getattr(holder, field.name) for field in fields(holder)}
    changed: dict[str, Any] = {name: change(value) for name, value in values.items() if isinstance(value, Volume)}
    return replace(holder, **changed)


def _combine(scan: Scan, options: Options) -> Volume | None:
    if scan.uni is None:
        return None
    with stage("combine the readouts"):
        return suppress_background(scan, options.beta)


def _segment(scan: Scan, options: Options) -> tuple[_Work, Segmentation]:
    turned = upright(scan)
    denoised = _combine(turned, options)
    location = locate(turned, head_image(turned, denoised))
    work = _Work.around(location.brain, scan, turned, denoised)
    segmentation, warp = segment(work.scan, work.preprocessed, replace(location, brain=work.crop(location.brain)))
    return work, parcellated(segmentation, scan.atlas, warp) if scan.atlas else segmentation


def _measure(
    work: _Work,
    segmentation: Segmentation,
    options: Options,
    meshes: dict[str, Hemisphere] | None,
    given: Volume | None = None,
    also: Volume | None = None,
) -> Measurement:
    work = replace(work, preprocessed=without_residual_bias(work.preprocessed, segmentation))
    work = replace(work, preprocessed=without_dura(work.preprocessed, work.scan, segmentation))
    scan = work.scan
    model = partial_volume.choose_model(scan, options.pv_model)
    note("pv_model", model, "option" if options.pv_model else "default")
    note("tissue_means", options.tissue_means, "default" if options.tissue_means == Options.tissue_means else "option")

    if segmentation.is_slab:
        warn(
            "the mask is a slab, so no template was aligned: there are no regions, structures, transforms or "
            "surfaces, all its grey matter is measured as cortex, and left and right are parted at the "
            "scanner's midline"
        )

    with stage("map T1"):
        whole = work.upright
        t1: Volume | None = None
        if whole.uni and whole.protocol:
            t1 = map_t1(whole.uni, whole.protocol, whole.inv1, whole.inv2, whole.b1)
    with stage("estimate tissue fractions"):
        fractions = partial_volume.estimate(scan, work.preprocessed, segmentation, model, options.tissue_means)
        ratio = partial_volume.ratio_map(work.preprocessed.weighted(), segmentation.classes, segmentation.structures)
    with stage("measure thickness"):
        ribbon = extract_ribbon(fractions.gm, fractions.wm, segmentation)
        thickness, depth = across_ribbon(ribbon, smoothing=options.thickness_smoothing)
        thickness = given or thickness
        if not thickness.data.any():
            raise ProcessingError(f"found no cortex between white matter and CSF in {scan.grid.name}")
    t1_near = t1 and work.crop(t1)

    surfaces: dict[str, Hemisphere] = {}
    if options.surfaces and not segmentation.is_slab:
        atlas, t1w = main_atlas(scan), work.preprocessed.values
        if atlas and not meshes:
            segmentation = replace(segmentation, region_names=atlas.names)
        build = partial(refine, meshes) if meshes else partial(reconstruct, atlas)
        surfaces = build(ribbon, segmentation, t1w=t1w, thickness=thickness, t1=t1_near, gwr=ratio, options=options)

    with stage("tabulate the regions"):
        cortex = (ribbon.cortex.data > 0) & (ribbon.gm.data >= 0.5)
        poor = find_unreliable(
            scan, work.preprocessed.field, segmentation, cortex=cortex, wm=ribbon.wm, depth=depth, also=also
        )
        # The map holds the voxels whose centres lie between the two boundaries, so that its extent is the cortex's.
        between = thickness.with_data(thickness.data * ((depth.data > 0) & (depth.data < 1)))
        gray = (ribbon.gm.data >= 0.5) | (between.data > 0)
        measured = MeasuredCortex(
            ribbon=ribbon, gray=gray, thickness=thickness, depth=depth, t1=t1_near, unreliable=poor, surfaces=surfaces
        )
        segmentation, main, further = parcellate(measured, segmentation, scan, options)
        regions, statistics = main.regions, main.statistics
        tissue = scan.grid.with_data(fractions.gm.data / 2 + fractions.wm.data)
        alignment = np.nan if segmentation.is_slab else agreement(tissue, segmentation.to_template)

    aseg, volumes = _structures(work, segmentation, fractions, statistics, t1_near)

    with recording() as record:
        measurement = Measurement(
            scan=work.given,
            options=options,
            segmentation=_each(segmentation, work.restore),
            denoised=work.denoised and work.reorient(work.denoised),
            signals=_signals(work),
            t1=t1 and work.reorient(t1),
            gm=work.restore(fractions.gm),
            wm=work.restore(fractions.wm),
            csf=work.restore(fractions.csf),
            labels=work.restore(fractions.labels()),
            thickness=work.restore(between),
            depth=work.restore(depth),
            gwr=work.restore(ratio.with_data(ratio.data * (regions.data > 0))),
            regions=work.restore(regions),
            unreliable=work.restore(poor.mask),
            statistics=statistics,
            aseg=aseg and work.restore(aseg),
            volumes=volumes,
            surfaces=surfaces,
            parcellations={name: _each(found, work.restore) for name, found in further.items()},
            alignment=alignment,
            record=record,
        )
    if options.layers:
        with stage("layers"):
            return replace(measurement, layers=layers_of(measurement, options.layers, {}))
    return measurement


def _structures(
    work: _Work,
    segmentation: Segmentation,
    fractions: partial_volume.Fractions,
    statistics: pd.DataFrame,
    t1: Volume | None,
) -> tuple[Volume | None, pd.DataFrame | None]:
    """The labels of the structures and the table of their volumes. Nothing that is measured of the cortex uses them."""
    if segmentation.warp is None:
        return None, None
    with stage("label the structures"):
        aseg = label_structures(work.preprocessed.values, segmentation, fractions.labels().data, segmentation.warp)
        # Where there is an INV2, it shows CSF against bone best.
        signal = work.preprocessed.second() if work.scan.inv2 else work.preprocessed.values
        has_magnitude = work.scan.uni is None or work.scan.inv2 is not None
        head = intracranial_volume(signal, aseg.data, segmentation.to_template, dark_bone=has_magnitude)
        tissues = {"GM": fractions.gm, "WM": fractions.wm, "CSF": fractions.csf}
        return aseg, tabulate_volumes(aseg, tissues, statistics, head, t1)


def _signals(work: _Work) -> dict[str, Volume]:
    scan = work.given
    if scan.uni is None:
        return {"t1w": corrected(scan.grid, work.preprocessed.field)}
    s1, s2 = signal_pair(scan.uni, scan.inv1, scan.inv2)
    return {"inv1": s1, "inv2": s2} | ({"b1": scan.b1} if scan.b1 else {})
