"""Duché 2017, figure 6: thickness by partial volume model and by sequence, on one segmentation for each head."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import optimize

from .. import pipeline
from ..imageops.grids import resample
from ..model.scan import Options, PartialVolumeModel, Scan, TissueMeans
from ..model.segmentation import Segmentation
from ..model.volume import Array, Box, Volume
from ..partial_volume.fractions import estimate, ratio_map
from ..preprocessing.background import head_image, suppress_background
from ..preprocessing.image import Preprocessed, prepare
from ..report.charts import histogram
from ..segmentation.classes import carry_classes
from ..segmentation.segment import AFFINE_MARGIN
from ..simulation import tissues
from ..simulation.anatomy import HeadTissue, enclosed
from ..simulation.head import simulate
from ..simulation.scanner import MP2RAGE, Mprage, ideal_signals
from ..simulation.simulation import Simulation, Truth
from ..thickness.ribbon import measure_ribbon
from ..thickness.streamlines import streamlines
from .common import Finding, Outcome, panels, quietly, sessions, thickness_at_truth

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

#: The Bloch model's fractions as shares of magnetisation and not of volume, which is the paper's equation 7.
MAGNETISATION = "Bloch by magnetisation"
#: The paper's mean grey-to-white ratios at 3 T.
PAPER_RATIOS = {"MP2RAGE": 0.68, "MPRAGE": 0.78}

#: (method, means) -> thickness as (heads, sessions, points), NaN where there is none.
Maps = dict[tuple[str, str], Array]


def run(*, seed: int = 0, heads: int = 1, voxel_size: float = 1.0, protocol: str = "3T") -> Outcome:
    findings, tables, figures = [], [], {}
    for tissue, options in _tissues(protocol).items():
        each = [_measure_head(head, seed, protocol, voxel_size=voxel_size, **options) for head in range(heads)]
        maps = {key: np.array([found[key] for found, _ in each]) for key in each[0][0]}
        # Every method is judged at the same points.
        common = np.logical_and.reduce([np.isfinite(values).all(axis=(0, 1)) for values in maps.values()])
        maps = figures[tissue] = {key: values[..., common] for key, values in maps.items()}
        tables += [
            {"head": head, "session": session, "method": method, "means": means}
            | {"points": values.shape[2], "thickness": values[head, session].mean(dtype=float), "tissue": tissue}
            for (method, means), values in maps.items()
            for head, session in np.ndindex(values.shape[:2])
        ]
        own = _findings(maps) + [
            Finding(f"{name}: grey-to-white ratio", "", float(np.mean([ratios[name] for _, ratios in each])), paper)
            for name, paper in PAPER_RATIOS.items()
        ]
        findings += [one._replace(quantity=f"{tissue}, {one.quantity}") if options else one for one in own]
    if protocol != "3T":
        findings = [finding._replace(paper=None) for finding in findings]
    return findings, pd.DataFrame(tables), _figure(figures)


def _tissues(protocol: str) -> dict[str, dict[str, Any]]:
    """name -> options of `simulate`. The paper gives its contrast at 3 T only."""
    if protocol != "3T":
        return {"usual tissue": {}}
    matched = matched_cortex()
    return {"usual tissue": {}, "matched": matched, "matched with myelin": matched | {"features": ["myelin"]}}


def matched_cortex() -> dict[str, Any]:
    """The cortex that has the paper's ratios. UNI is blind to density, so it gives T1, and MPRAGE then the density."""
    white_t1, white_density = tissues.properties(HeadTissue.WHITE_MATTER, 3)

    def uni(t1: float) -> float:
        first, second = ideal_signals(MP2RAGE["3T"], t1)
        return float(first * second / (first**2 + second**2)) + 0.5

    csf_t1, _ = tissues.properties(HeadTissue.VENTRICLE, 3)
    t1 = optimize.brentq(lambda t1: uni(t1) / uni(white_t1) - PAPER_RATIOS["MP2RAGE"], white_t1, csf_t1)
    grey, white = ideal_signals(Mprage(), [t1, white_t1])[0]
    return {"cortex_t1": t1, "cortex_density": float(PAPER_RATIOS["MPRAGE"] * white_density * white / grey)}


def _measure_head(
    head: int, seed: int, protocol: str, **options: Any
) -> tuple[dict[tuple[str, str], list[Array]], dict[str, float]]:
    """Each method's thickness in each session, and each sequence's grey-to-white ratio."""
    with quietly(f"head {head + 1}: scanning, and segmenting the average"):
        visits = [
            [simulate(name, seed=session, subject=head, **options) for name in (protocol, "MPRAGE")]
            for session in sessions(seed)
        ]
        shared = pipeline.segment_scan(Scan(t1w=_average([scan for visit in visits for scan in visit])), Options())
    found: dict[tuple[str, str], list[Array]] = {}
    ratios = {}
    for session, visit in enumerate(visits):
        truth = visit[0].truth
        box = truth.mask.bounding_box(margin=AFFINE_MARGIN)
        segmentation = segmentation_on(truth.gm.cropped(box), shared, np.linalg.inv(truth.pose))
        found.setdefault((EXACT, ""), []).append(thickness_at_truth(_exact_thickness(truth), truth))
        for mprage, simulation in enumerate(visit):
            with quietly(f"head {head + 1}, scan {session + 1}: measuring {'MPRAGE' if mprage else 'MP2RAGE'}"):
                scan, image = _prepared(simulation.scan, box, segmentation)
                ratio = ratio_map(image.weighted(), segmentation.classes, segmentation.structures)
                ratios["MPRAGE" if mprage else "MP2RAGE"] = float(np.nanmean(thickness_at_truth(ratio, truth)))
                for key, thickness in _thicknesses(scan, image, segmentation):
                    found.setdefault(key, []).append(thickness_at_truth(thickness, truth))
    return found, ratios


def _prepared(whole: Scan, box: Box, segmentation: Segmentation) -> tuple[Scan, Preprocessed]:
    """The scan within `box`, and the image that all models share. As in the paper there is no B1+ map."""
    structures = segmentation.structures
    scan = replace(whole, b1=None, **{role: image.cropped(box) for role in ROLES if (image := getattr(whole, role))})
    return scan, prepare(scan, structures.with_data(structures.data > 0))


def _thicknesses(
    scan: Scan, preprocessed: Preprocessed, segmentation: Segmentation
) -> Iterator[tuple[tuple[str, str], Volume]]:
    """The pipeline's stages for each model."""
    for (name, model), means in product(METHODS.items(), MEANS):
        if (name == "MPRAGE") == (scan.uni is None):
            fractions = estimate(scan, preprocessed, segmentation, model, means)
            yield (name, means), measure_ribbon(fractions.gm, fractions.wm, segmentation).thickness
            if (name, means) == ("Bloch", "local"):
                gm, wm = _by_magnetisation(fractions.gm, fractions.wm, fractions.csf)
                yield (MAGNETISATION, means), measure_ribbon(gm, wm, segmentation).thickness


def _by_magnetisation(gm: Volume, wm: Volume, csf: Volume) -> tuple[Volume, Volume]:
    """The shares of grey and white matter in each voxel's magnetisation."""
    amounts = [part.data * tissues.BRAIN_DENSITY[name] for name, part in (("gm", gm), ("wm", wm), ("csf", csf))]
    total = np.maximum(amounts[0] + amounts[1] + amounts[2], np.finfo(np.float32).tiny)
    return gm.with_data(amounts[0] / total), wm.with_data(amounts[1] / total)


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


def _findings(maps: Maps) -> list[Finding]:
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
    density = (maps[MAGNETISATION, "local"] - maps["Bloch", "local"]).mean(dtype=float)
    return [*findings, Finding(f"local means: {MAGNETISATION} minus Bloch", "mm", density)]


def _figure(by_tissue: dict[str, Maps]) -> Figure:
    figure, charts = panels(len(by_tissue), len(PAIRS))
    for axes, ((tissue, maps), (a, b)) in zip(charts, product(by_tissue.items(), PAIRS), strict=True):
        differences = {means: (maps[a, means] - maps[b, means]).ravel() for means in MEANS}
        named = {f"{means} means: {values.mean():+.3f} mm": values for means, values in differences.items()}
        histogram(axes, named, (-0.6, 0.6), "difference of thickness, mm")
        axes.axvline(0, color="k", linewidth=0.5)
        axes.set(title=f"{a} minus {b}, {tissue}", ylim=(0, 1.3 * axes.get_ylim()[1]))
        axes.legend(fontsize=8, loc="upper right")
    return figure


def segmentation_on(grid: Volume, segmentation: Segmentation, pose: Array) -> Segmentation:
    """The average's anatomy on the grid of a scan, whose world `pose` takes to that of the average."""

    def carried(labels: Volume) -> Volume:
        return resample(labels, grid, pose, nearest=True)

    return replace(
        segmentation,
        classes=carry_classes(segmentation.classes, grid, pose),
        structures=carried(segmentation.structures),
        regions=carried(segmentation.regions),
        to_template=segmentation.to_template @ pose,
        warp=segmentation.warp and replace(segmentation.warp, affine=segmentation.warp.affine @ pose),
    )
