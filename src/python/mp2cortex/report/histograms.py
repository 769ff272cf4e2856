"""The histograms of a scan's report, as SVG. Loading matplotlib's figures for them would double the report's time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.volume import Array
from . import page
from .scale import DISTINCT, round_values

BINS = 80
#: The height of a chart, as a multiple of its fullest bin.
_HEADROOM = 1.05


@dataclass(frozen=True)
class Histogram:
    """The distribution of each of `samples`, between two limits."""

    samples: Mapping[str, Array]
    limits: tuple[float, float]
    label: str


def _chart(histogram: Histogram) -> dict[str, object]:
    """With each bin's height and each tick's place in percent of the chart."""
    shares = {
        name: 100 * np.histogram(values, BINS, histogram.limits)[0] / max(values.size, 1)
        for name, values in histogram.samples.items()
    }
    top = _HEADROOM * max(float(bins.max()) for bins in shares.values()) or 1.0
    return {
        "label": histogram.label,
        "across": round_values(*histogram.limits),
        "up": round_values(0, top),
        "curves": [
            (name, color, (100 * bins / top).tolist())
            for (name, bins), color in zip(shares.items(), DISTINCT, strict=False)
        ],
    }


def picture(histograms: Sequence[Histogram]) -> page.Picture:
    """Side by side."""
    drawing = page.render("histograms.svg", width=page.WIDTH, charts=list(map(_chart, histograms)))
    return page.Picture(page.data_url(drawing.encode(), "svg+xml"))
