"""Fujimoto 2014, figure 10: what dura adds to the thickness under it, with and without a late echo of INV2."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .. import pipeline
from ..model.scan import Options, Scan
from ..model.volume import Array
from ..report.charts import histogram
from ..simulation.head import simulate
from ..surfaces.geometry import sample
from .common import Finding, Outcome, panels, quietly, rms, thickness_at_truth

#: Seconds from the paper's first echo to its fourth.
DELAY = 0.00722 - 0.00164
#: name -> whether the head has dura on its crowns, and whether the late echo is used. The first is the reference.
CASES = {
    "no dura, first echo": (False, False),
    "no dura, late echo too": (False, True),
    "dura, first echo": (True, False),
    "dura, late echo too": (True, True),
}


def run(*, seed: int = 0, voxel_size: float = 1.0, protocol: str = "3T") -> Outcome:
    found = {}
    for dura in (False, True):
        with quietly(f"a head {'with' if dura else 'without'} dura"):
            features = ["myelin", "dura"] if dura else ["myelin"]
            simulation = simulate(protocol, seed=seed, voxel_size=voxel_size, features=features, late_echo=DELAY)
            scan, truth = simulation.scan, simulation.truth
            # The late echo has no part in the segmentation.
            segmentation = pipeline.segment_scan(scan, Options())
            for name, late in ((name, late) for name, (own, late) in CASES.items() if own == dura):
                given = scan if late else replace(scan, inv2_late=None)
                result = pipeline.measure(given, segmentation, Options(surfaces=False))
                found[name] = thickness_at_truth(result.thickness, truth)
    reference, *others = CASES
    known = np.isfinite(list(found.values())).all(axis=0)
    zone = truth.zones["dura"]
    under = sample(zone.with_data(zone.data.view(np.uint8)), truth.points, nearest=True)[known] > 0
    errors = {name: (found[name] - found[reference])[known] for name in others}
    rows = [
        {"case": name, "cortex": place, "points": int(at.sum()), "mean": error[at].mean(), "RMS": rms(error[at])}
        for name, error in errors.items()
        for place, at in (("under the dura", under), ("elsewhere", ~under))
    ]
    findings = [
        Finding(f"{row['case']}: {kind} change of thickness {row['cortex']}", "mm", row[kind])
        for row in rows
        for kind in ("mean", "RMS")
    ]
    return findings, pd.DataFrame(rows), _figure(scan, {name: error[under] for name, error in errors.items()})


def _figure(scan: Scan, errors: dict[str, Array]) -> Figure:
    assert scan.inv2 and scan.inv2_late
    figure, (*pictures, chart) = panels(1, 3)
    for axes, title, echo in zip(pictures, ("first echo", "late echo"), (scan.inv2, scan.inv2_late), strict=True):
        x, y, z = (size // 2 for size in echo.shape)
        # The upper left quarter of the middle coronal slice.
        quarter = echo.data[:x, y, z:]
        axes.imshow(quarter.T, origin="lower", cmap="gray", vmin=0, vmax=np.percentile(quarter, 90))
        axes.set_title(f"INV2, {title}")
        axes.set_axis_off()
    histogram(chart, errors, (-0.6, 0.6), "change of thickness under the dura, mm")
    return figure
