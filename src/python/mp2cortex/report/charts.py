"""Histograms and scatter plots."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..model.volume import Array
from . import page
from .histograms import BINS
from .scale import DISTINCT

COLORS = DISTINCT


def row(count: int) -> tuple[Figure, list[Axes]]:
    """A figure with `count` charts side by side."""
    figure = Figure(figsize=(11, 2.9), dpi=page.WIDTH / 11, facecolor="white")
    figure.subplots_adjust(left=0.075, right=0.985, bottom=0.17, top=0.9, wspace=0.25)
    charts = [figure.add_subplot(1, count, index + 1) for index in range(count)]
    for axes in charts:
        axes.spines[["top", "right"]].set_visible(False)
        axes.locator_params(nbins=5)
    return figure, charts


def drawn(figure: Figure) -> Image.Image:
    """Draw `figure`, with no display and without pyplot."""
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def histogram(axes: Axes, samples: Mapping[str, Array], limits: tuple[float, float], label: str) -> None:
    """Draw the distribution of each of `samples`."""
    for (name, values), color in zip(samples.items(), COLORS, strict=False):
        counts, edges = np.histogram(values, bins=BINS, range=limits)
        axes.stairs(100 * counts / max(values.size, 1), edges, color=color, label=name, linewidth=1.3)
    axes.set(xlabel=label, ylabel="% in a bin", xlim=limits)
    if len(samples) > 1:
        axes.legend(frameon=False, loc="upper right")


def cloud(axes: Axes, x: Array, y: Array, limits: tuple[tuple[float, float], tuple[float, float]]) -> None:
    """Draw many points as their density, on a logarithmic scale."""
    counts, _, _ = np.histogram2d(x, y, bins=120, range=limits)
    extent = *limits[0], *limits[1]
    axes.imshow(np.log1p(counts.T), extent=extent, origin="lower", cmap="Greys", aspect="auto")
