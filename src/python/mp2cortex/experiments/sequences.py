"""Duché 2017, figure 6: thickness by partial volume model and by sequence, on one segmentation for each head."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import _core, pipeline
from ..imageops.grids import resample
from ..model.scan import Options, PartialVolumeModel, Scan, TissueMeans
from ..model.segmentation import Segmentation
from ..model.volume import Array, Box, Volume
from ..preprocessing.background import head_image, suppress_background
from ..preprocessing.image import prepare
from ..report.charts import histogram
from ..segmentation.segment import AFFINE_MARGIN
from ..simulation.anatomy import enclosed
from ..simulation.head import simulate
from ..simulation.simulation import Simulation, Truth
from ..study.template import segmentation_on
from ..surfaces.maps import at_middepth
from ..thickness.ribbon import extract_ribbon
from ..thickness.streamlines import across_ribbon, streamlines
from .common import Finding, Outcome, panels, quietly, sessions

METHODS: dict[str, PartialVolumeModel] = {"Bloch": "bloch", "linear": "linear", "MPRAGE": "linear"}
ROLES = ("uni", "inv1", "inv2", "t1w")
MEANS: tuple[TissueMeans, ...] = ("local", "global")
#: The same measure of thickness, on the fractions that the scan was made from.
EXACT = "exact fractions"
PAIRS = (("Bloch", "linear"), ("Bloch", "MPRAGE"), ("linear", "MPRAGE"))
#: mm, at 3 T. The last is Fujimoto's, from FreeSurfer.
PAPER_DIFFERENCES = {
    ("Bloch", "linear", "local"): 0.13,
    ("Bloch", "linear", "global"): 0.09,
    ("Bloch", "MPRAGE", "local"): 0.02,
    ("Bloch", "MPRAGE", "global"): -0.10,
    ("linear", "MPRAGE", "local"): -0.12,
}
PAPER_R_SQUARED = {("Bloch", "local"): 0.812, ("linear", "local"): 0.796, ("MPRAGE", "local"): 0.799}

#: (method, means) -> thickness as (heads, sessions, points), NaN where there is none.
Maps = dict[tuple[str, str], Array]


def run(*, seed: int = 0, heads: int = 1, voxel_size: float = 1.0, protocol: str = "3T") -> Outcome:
    each = [_measure_head(head, seed, voxel_size, protocol) for head in range(heads)]
    maps = {key: np.array([found[key] for found in each]) for key in each[0]}
    # Every method is judged at the same points.
    common = np.logical_and.reduce([np.isfinite(values).all(axis=(0, 1)) for values in maps.values()])
    maps = {key: values[..., common] for key, values in maps.items()}
    data = pd.DataFrame(
        {"head": head, "session": session, "method": method, "means": means}
        | {"points": values.shape[2], "thickness": values[head, session].mean(dtype=float)}
        for (method, means), values in maps.items()
        for head, session in np.ndindex(values.shape[:2])
    )
    return _findings(maps, protocol == "3T"), data, _figure(maps)


def _measure_head(head: int, seed: int, voxel_size: float, protocol: str) -> dict[tuple[str, str], list[Array]]:
    with quietly(f"head {head + 1}: scanning, and segmenting the average"):
        visits = [
            [simulate(name, seed=session, voxel_size=voxel_size, subject=head) for name in (protocol, "MPRAGE")]
            for session in sessions(seed)
        ]
        shared = pipeline.segment_scan(Scan(t1w=_average([scan for visit in visits for scan in visit])), Options())
    found: dict[tuple[str, str], list[Array]] = {}
    for session, visit in enumerate(visits):
        truth = visit[0].truth
        box = truth.mask.bounding_box(margin=AFFINE_MARGIN)
        segmentation = segmentation_on(truth.gm.cropped(box), shared, np.linalg.inv(truth.pose))
        found.setdefault((EXACT, ""), []).append(_at_points(_exact_thickness(truth), truth))
        for mprage, simulation in enumerate(visit):
            with quietly(f"head {head + 1}, scan {session + 1}: measuring {'MPRAGE' if mprage else 'MP2RAGE'}"):
                for key, thickness in _thicknesses(simulation.scan, box, segmentation):
                    found.setdefault(key, []).append(_at_points(thickness, truth))
    return found


def _thicknesses(whole: Scan, box: Box, segmentation: Segmentation) -> Iterator[tuple[tuple[str, str], Volume]]:
    """The pipeline's stages for each model, which share one prepared image. As in the paper there is no B1+ map."""
    structures = segmentation.structures
    scan = replace(whole, b1=None, **{role: image.cropped(box) for role in ROLES if (image := getattr(whole, role))})
    preprocessed = prepare(scan, structures.with_data(structures.data > 0))
    for (name, model), means in product(METHODS.items(), MEANS):
        if (name == "MPRAGE") == (scan.uni is None):
            fractions = pipeline.tissue_fractions(scan, preprocessed, segmentation, model, means)
            ribbon = extract_ribbon(fractions.gm, fractions.wm, segmentation)
            yield (name, means), across_ribbon(ribbon)[0]


def _average(simulations: list[Simulation]) -> Volume:
    """Of all scans of one head, by their true poses, in a pose that is none of theirs. White matter is 1."""
    first = simulations[0].truth
    centre = np.linalg.inv(first.pose)[:3, 3]
    grid = Volume(first.gm.data, first.gm.affine + np.pad(centre[:, None], ((0, 1), (3, 0))), "the average scan")
    total = np.zeros_like(grid.data)
    for simulation in simulations:
        scan, truth = simulation.scan, simulation.truth
        image = head_image(scan, scan.uni and suppress_background(scan))
        total += resample(image, grid, truth.pose).data / np.median(image.data[truth.wm.data > 0.9])
    return grid.with_data(total / len(simulations))


def _exact_thickness(truth: Truth) -> Volume:
    grid = truth.cortex.cropped(truth.mask.bounding_box(margin=AFFINE_MARGIN))
    white = sum(enclosed(sheet.white, sheet.faces, grid.affine, grid.shape).data for sheet in truth.sheets.values())
    return streamlines(grid, grid.with_data(np.minimum(white, 1 - grid.data)))[0]


def _at_points(thickness: Volume, truth: Truth) -> Array:
    """At the vertices of the true cortex, which correspond between scans."""
    sides = [
        at_middepth(_core.Mesh(sheet.faces, len(sheet.white)), (sheet.white + sheet.pial) / 2, thickness)
        for sheet in truth.sheets.values()
    ]
    return np.where(truth.in_cortex, np.concatenate(sides), np.nan)


def _findings(maps: Maps, as_in_paper: bool) -> list[Finding]:
    exact = maps[EXACT, ""]
    findings = [Finding(f"{EXACT}: mean thickness", "mm", exact.mean(dtype=float))]
    for means in MEANS:
        for a, b in PAIRS:
            difference = (maps[a, means] - maps[b, means]).mean(dtype=float)
            findings.append(
                Finding(f"{means} means: {a} minus {b}", "mm", difference, PAPER_DIFFERENCES.get((a, b, means)))
            )
        for name in METHODS:
            values = maps[name, means]
            r_squared = float(np.mean([np.corrcoef(head)[0, 1] ** 2 for head in values]))
            findings += [
                Finding(f"{means} means: {name} minus {EXACT}", "mm", (values - exact).mean(dtype=float)),
                Finding(f"{means} means: {name}, rescan R squared", "", r_squared, PAPER_R_SQUARED.get((name, means))),
            ]
    return findings if as_in_paper else [finding._replace(paper=None) for finding in findings]


def _figure(maps: Maps) -> Figure:
    figure, charts = panels(1, len(PAIRS))
    for axes, (a, b) in zip(charts, PAIRS, strict=True):
        differences = {means: (maps[a, means] - maps[b, means]).ravel() for means in MEANS}
        named = {f"{means} means: {values.mean():+.3f} mm": values for means, values in differences.items()}
        histogram(axes, named, (-0.6, 0.6), "difference of thickness, mm")
        axes.axvline(0, color="k", linewidth=0.5)
        axes.set(title=f"{a} minus {b}", ylim=(0, 1.3 * axes.get_ylim()[1]))
        axes.legend(fontsize=8, loc="upper right")
    return figure
