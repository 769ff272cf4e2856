"""Whole runs on simulated 1 mm heads, with default options: fractions, thickness, rescan, atrophy and sequences."""

from collections.abc import Iterator

import numpy as np
from mp2cortex.io import images
from mp2cortex.model.volume import Array
from scipy import ndimage

from .. import truth
from ..harness import Bench, Row
from ..heads import Run, measured
from ..tables import across


def _fractions(name: str, result: Run) -> Iterator[Row]:
    gm, cortex, deep = (
        images.read(result.scan / f"truth/{part}.nii.gz", part).data for part in ("gm", "cortex", "deep")
    )
    zone = ndimage.binary_dilation(cortex > 0.5) & (deep == 0)
    error = (images.read(result.file("label-GM_probseg"), "GM").data - gm)[zone]
    yield Row("GM fraction: RMSE", np.sqrt(np.mean(error**2)), at_most=0.13 if name == "MPRAGE" else 0.11)
    yield Row("bias", error.mean(), at_least=-0.015, at_most=0.015)


def run(bench: Bench) -> Iterator[Row]:
    sheets = measured(bench, "3T").sheets()
    cortex = truth.in_cortex(sheets)
    closest, links = truth.closest(sheets)[cortex], truth.links(sheets)[cortex]

    def thickness(name: str, *, smoothing: bool = True) -> Array:
        result = measured(bench, name, smoothing=smoothing)
        return truth.sample(result.file("thickness"), result.sheets())[cortex]

    for name in ("3T", "7T", "MPRAGE"):
        found = thickness(name)
        yield from across(
            "scan",
            name,
            *_fractions(name, measured(bench, name)),
            Row("share of the cortex measured", np.isfinite(found).mean(), at_least=0.97),
            Row("mean thickness", np.nanmean(found), "mm", closest.mean() - 0.05, links.mean() + 0.05),
            Row("r with the true thickness", truth.correlation(found, closest), at_least=0.8),
        )

    first, again = thickness("3T"), thickness("3T-rescan")
    yield Row("rescan: mean absolute difference", np.nanmean(np.abs(again - first)), "mm", at_most=0.1)
    yield Row("rescan: difference of the means", np.nanmean(again - first), "mm", -0.015, 0.015)
    yield Row("rescan: R squared", truth.correlation(first, again) ** 2, at_least=0.95)
    yield Row("0.1 mm of atrophy: thinning seen", np.nanmean(first - thickness("3T-atrophy")), "mm", 0.07, 0.125)
    for name in ("7T", "MPRAGE"):
        yield Row(f"{name} minus 3T: mean thickness", np.nanmean(thickness(name) - first), "mm", -0.04, 0.04)

    first, again = (thickness(name, smoothing=False) for name in ("3T", "3T-rescan"))
    yield Row("without smoothing, 3T: mean thickness", np.nanmean(first), "mm")
    yield Row("without smoothing, 3T: correlation with the true thickness", truth.correlation(first, closest))
    yield Row("without smoothing, rescan: mean absolute difference", np.nanmean(np.abs(again - first)), "mm")
