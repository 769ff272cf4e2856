"""The report of one scan."""

from dataclasses import asdict

import numpy as np

from ..imageops.morphology import dilate
from ..model.measurement import TRANSMIT_CHECK, Measurement
from ..model.segmentation import Tissue
from ..model.volume import Array, Volume
from ..qc import metrics
from ..qc.verdict import Quality
from . import histograms, page, structures
from .histograms import Histogram
from .methods import methods
from .scale import FRACTION, T1, THICKNESS, Scale
from .slices import Sheet
from .views import Views

#: Slices, as shares of the brain's extent to the right, front and top. None lies in the fissure between the halves.
ONE_ROW = [(0.36, 0.55, 0.6)]
THREE_ROWS = [(0.2, 0.28, 0.8), (0.44, 0.52, 0.56), (0.7, 0.74, 0.3)]
#: mm shown around the brain: enough to see the background, or only what borders the cortex.
HEAD_MARGIN, BRAIN_MARGIN = 35.0, 6.0
#: mm around the brain mask that a slim result's report shows: the dura and the skull's inside, and no skin.
SLIM_MARGIN = 3.0
#: mm. It leaves a hundred thousand voxels of a brain, which is plenty for a histogram.
SAMPLE_SPACING = 2.0
COLORS = {"mask": "#3fd0ff", "white": "#ffe14a", "pial": "#ff4a3f", "unreliable": "#ff5fe0", "lesion": "#5dff7a"}


def _sample(volume: Volume) -> Array:
    """Voxels about `SAMPLE_SPACING` apart, and at most one in eight."""
    x, y, z = (max(round(SAMPLE_SPACING / size), 2) for size in volume.spacing)
    return volume.source[::x, ::y, ::z].ravel("F")


def _percentile(values: Array, percent: float) -> float:
    """The top of a scale: positive, whatever the values."""
    top = float(np.percentile(values, percent)) if values.size else 0.0
    return top if top > 0 else 1.0


def _fullest(marked: Volume, brain: Volume) -> tuple[float, float, float]:
    """The slices that hold the most of `marked`, as shares of the extent of `brain` to the right, front and top."""
    voxels = marked.cropped(brain.bounding_box()).canonical().data
    counts = (voxels.sum(axis=others) for others in ((1, 2), (0, 2), (0, 1)))
    x, y, z = (int(count.argmax()) / max(count.size - 1, 1) for count in counts)
    return x, y, z


def _slices(measurement: Measurement) -> dict[str, page.Picture]:
    scan, mask = measurement.scan, measurement.segmentation.mask
    if scan.uni:
        before, after = scan.uni, measurement.denoised or scan.uni
        before_scale = gray = Scale("gray", -0.5, 0.5)
    else:
        before, after = scan.grid, measurement.signals["t1w"]
        inside = _sample(mask) > 0
        before_scale, gray = (Scale("gray", 0, 1.15 * _percentile(_sample(v)[inside], 98)) for v in (before, after))

    head = None
    if measurement.options.slim:
        head = mask.with_data(dilate(mask.data > 0, SLIM_MARGIN, mask.spacing))

    extent = mask.bounding_box()

    def sheet(rows: list[tuple[float, float, float]], margin: float = BRAIN_MARGIN) -> Sheet:
        return Sheet(mask, rows, margin=margin, box=extent)

    def pial(volume: Volume) -> Volume:
        return volume.mapped(np.add, measurement.wm)

    def contours(rows: list[tuple[float, float, float]]) -> Sheet:
        drawn = sheet(rows).paint(after, gray, where=head).outline(mask, COLORS["mask"])
        return drawn.outline(pial(measurement.gm), COLORS["pial"]).outline(measurement.wm, COLORS["white"])

    def thickness(rows: list[tuple[float, float, float]]) -> Sheet:
        drawn = sheet(rows).paint(after, gray, where=head)
        drawn.paint(measurement.thickness, THICKNESS, where=measurement.thickness)
        return drawn.outline(measurement.unreliable, COLORS["unreliable"]) if measurement.unreliable else drawn

    sheets = {
        "before": sheet(ONE_ROW, HEAD_MARGIN).paint(before, before_scale, where=head),
        "after": sheet(ONE_ROW, HEAD_MARGIN).paint(after, gray, where=head),
        "first_contours": contours(ONE_ROW),
        "first_thickness": thickness(ONE_ROW),
        "contours": contours(THREE_ROWS),
        "fraction": sheet(ONE_ROW).paint(measurement.gm, FRACTION),
        "thickness": thickness(THREE_ROWS[:2]),
    }
    if measurement.aseg:
        sheets["structures"] = structures.outlined(measurement.aseg, after, gray, head)
    if measurement.t1:
        sheets["t1"] = sheet(ONE_ROW).paint(measurement.t1, T1, where=mask)
    if (marked := measurement.unreliable) and any(slab.any() for slab in marked.slabs()):
        sheets["unreliable"] = (
            sheet([_fullest(marked, mask)]).paint(after, gray, where=head).outline(marked, COLORS["unreliable"])
        )
    if scan.lesion and scan.lesion.data.any():
        sheets["lesion"] = sheet([_fullest(scan.lesion, mask)]).paint(after, gray, where=head)
        for name in ("lesion", "first_contours", "contours"):
            sheets[name].outline(scan.lesion, COLORS["lesion"])
    if measurement.surfaces:
        sheets["meshes"] = with_contours(sheet(THREE_ROWS[:2]).paint(after, gray, where=head), measurement)
    return {name: drawn.picture() for name, drawn in sheets.items()}


def with_contours(sheet: Sheet, measurement: Measurement) -> Sheet:
    """Draw the white and pial surfaces of each hemisphere on the sheet."""
    for half in measurement.surfaces.values():
        for name in ("white", "pial"):
            sheet.mesh(half.meshes[name], half.faces, COLORS[name])
    return sheet


def _histograms(measurement: Measurement) -> page.Picture:
    labels = _sample(measurement.labels)

    def by_tissue(volume: Volume) -> dict[str, Array]:
        values = _sample(volume)
        return {tissue.name: values[labels == tissue.value] for tissue in (Tissue.GM, Tissue.WM, Tissue.CSF)}

    values = by_tissue(measurement.scan.uni or measurement.signals["t1w"])
    if measurement.scan.uni:
        charts = [Histogram(values, (-0.5, 0.5), "UNI")]
    else:
        charts = [Histogram(values, (0, 1.25 * _percentile(values["WM"], 98)), "T1w (arbitrary units)")]
    if t1 := measurement.t1:
        charts.append(Histogram(by_tissue(t1), (0, 5), "T1 (s)"))
    thickness, left = _sample(measurement.thickness), _sample(measurement.segmentation.structures) % 2 == 1
    sides = {"Left": thickness[(thickness > 0) & left], "Right": thickness[(thickness > 0) & ~left]}
    return histograms.picture([*charts, Histogram(sides, (0, 6), THICKNESS.label)])


def render(measurement: Measurement, quality: Quality) -> str:
    """The page that shows `measurement` and the verdict on it."""
    pictures = _slices(measurement) | {"histograms": _histograms(measurement)}
    if surfaces := measurement.surfaces:
        thickness = {side: half.maps["thickness"] for side, half in surfaces.items()}
        pictures["views"] = Views(surfaces).picture(thickness, THICKNESS)
    scan, record = measurement.scan, measurement.record
    doubts = {check.warning for check in quality.doubts}
    return page.render(
        "scan.html",
        version=measurement.version,
        scan=scan,
        options=measurement.options,
        protocol=asdict(scan.protocol) if scan.protocol else {},
        parameters=record.parameters,
        warnings=[warning for warning in record.warnings if warning not in doubts],
        unused=record.unused,
        quality=quality,
        has_flags=measurement.unreliable is not None,
        zero_filled_from=measurement.zero_filled_from,
        slab=measurement.segmentation.is_slab,
        by_noise=record.parameters.get(TRANSMIT_CHECK, {}).get("value") == "noise",
        has_t1=measurement.t1 is not None,
        hemispheres=metrics.hemispheres(measurement).to_dict("index"),
        regions=measurement.statistics.to_dict("records"),
        pictures=pictures,
        methods=methods(measurement),
        colors=COLORS,
        structure_colors=structures.KEY,
        volumes=[] if measurement.volumes is None else measurement.volumes.to_dict("records"),
    )
