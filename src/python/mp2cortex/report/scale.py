"""Colour scales."""

from dataclasses import dataclass, replace

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from ..io.meshes import label_color
from ..model.volume import Array


@dataclass(frozen=True)
class Scale:
    """Values from `low` to `high`, in the colours of a matplotlib colormap."""

    colormap: str
    low: float
    high: float
    #: The quantity, with its unit.
    label: str = ""

    @classmethod
    def about_zero(cls, values: Array, label: str) -> "Scale":
        """Blue below zero and red above, wide enough for nearly all of `values`."""
        size = np.abs(values[np.isfinite(values)])
        reach = (float(np.percentile(size, 99.5)) if size.size else 0.0) or 1.0
        return cls("RdBu_r", -reach, reach, label)

    def between(self, low: float | None, high: float | None) -> "Scale":
        """With other ends, where they are given."""
        return replace(self, low=self.low if low is None else low, high=self.high if high is None else high)

    def colors(self, values: Array) -> Array:
        """Bytes of red, green, blue and opacity, along a new last axis. NaN is transparent."""
        return np.asarray(colormaps[self.colormap]((values - self.low) / (self.high - self.low), bytes=True))

    @property
    def gradient(self) -> str:
        """The colours from `low` to `high`, as the stops of a CSS gradient."""
        return ", ".join(f"#{bytes(color[:3]).hex()}" for color in self.colors(np.linspace(self.low, self.high, 24)))

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return round_values(self.low, self.high)


def round_values(low: float, high: float) -> list[tuple[float, str]]:
    """For the ticks of an axis: each one's place along it in percent, and its text."""
    values = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    places = [(round(100 * (value - low) / (high - low), 1), value) for value in values]
    return [(place, f"{round(value, 12) + 0:g}") for place, value in places if 0 <= place <= 100]


#: Told apart with any colour vision (Okabe and Ito).
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#cc79a7")
#: The same for every scan, so that reports can be compared by eye.
THICKNESS = Scale("viridis", 1.0, 4.5, "Thickness (mm)")
T1 = Scale("inferno", 0.5, 3.0, "T1 (s)")
FRACTION = Scale("magma", 0, 1, "Grey matter fraction")
#: The grey of a surface where there is no value, as on the medial wall.
NO_VALUE = 200


def label_colors(labels: Array) -> Array:
    """As `Scale.colors`, for labels. Label 0 is transparent."""
    known, which = np.unique(labels, return_inverse=True)
    table = np.array([(*label_color(int(label)), 255 * (label != 0)) for label in known], np.uint8).reshape(-1, 4)
    return np.asarray(table[which.reshape(labels.shape)])
